"""Medium access: whom to serve in an epoch, and at what rate. Nothing here sees a true channel."""
