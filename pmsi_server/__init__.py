"""The pmsi daemon. Its public interface is the `pmsi` command and the protocol in docs/protocol.md."""

__all__ = ["__version__"]
__version__ = "0.1.0"
