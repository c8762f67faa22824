"""The transmitter's belief: reports in; estimates, covariances and radii out. Nothing here sees a true channel."""
