"""The figures, drawn with matplotlib from `Results`."""
