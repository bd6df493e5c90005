"""Where HTTP is served. Its token and host names are in ``[security]``, beside the keys."""

from service.delivery.settings import DeliverySettings
from service.messages.wire import DEFAULT_HTTP


class WebSettings(DeliverySettings):
    http: str = DEFAULT_HTTP
