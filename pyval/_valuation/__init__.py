"""Value processes, the backward induction, stopping rules and bounds."""
