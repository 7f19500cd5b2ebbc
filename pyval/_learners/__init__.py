"""Learners: each fits functions that can be evaluated and integrated."""
