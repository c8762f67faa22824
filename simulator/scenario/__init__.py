"""Scenario files in, validated and frozen scenarios out."""
