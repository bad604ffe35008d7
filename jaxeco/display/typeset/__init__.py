"""Documents with mathematics in them, set as plain text, HTML or LaTeX."""
