"""Products: what is paid when, who may stop it, and what switches its regime."""
