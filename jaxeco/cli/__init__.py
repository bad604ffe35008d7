"""The `jaxeco` command."""
