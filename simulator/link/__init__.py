"""The SimPy processes of one run: feedback, scheduler and monitor."""
