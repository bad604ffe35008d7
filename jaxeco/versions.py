"""What every stored result says of its origin."""

from jaxeco import __version__

FORMAT_VERSION = 1
VERSIONS = {"format_version": FORMAT_VERSION, "jaxeco_version": __version__}
