"""Front ends that turn what people paste into model text, line for line."""
