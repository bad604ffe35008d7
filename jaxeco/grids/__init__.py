"""Run any function of a cell over a grid: in blocks, on devices and clusters, and into stores."""
