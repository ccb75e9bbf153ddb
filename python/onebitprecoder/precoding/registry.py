"""Every method, by name."""

from . import falm, linear
from .method import Method

REGISTRY: dict[str, Method] = {
    method.name: method
    for method in (
        falm.METHOD,
        *linear.METHODS,
    )
}
METHODS = tuple(REGISTRY)
