"""Risk measures, exposure and Greeks."""
