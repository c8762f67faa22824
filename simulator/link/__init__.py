"""`Link`, and the SimPy processes of one run: feedback, scheduler and monitor."""
