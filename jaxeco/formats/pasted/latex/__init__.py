"""LaTeX as manuscripts have it. It is only read: nothing is executed, and no other file is opened."""
