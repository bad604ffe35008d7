"""The equations and values in a script of R or MATLAB. It is only read, never run."""
