"""Exact real solutions of polynomial systems. Nothing here knows about models."""
