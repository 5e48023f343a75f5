"""Two worked extensions. The rest of the package never imports them."""

from .dose_response import dose_response_model
from .frank import Frank

__all__ = ["Frank", "dose_response_model"]
