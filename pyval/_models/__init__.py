"""Models: how the state moves, and what it says about prices."""
