"""Typesetting and the style of figures."""
