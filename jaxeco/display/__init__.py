"""How results are presented: the protocol that they share, typesetting, and the style of figures."""
