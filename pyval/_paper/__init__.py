"""The experiments of Boudabsa and Filipović (2022)."""
