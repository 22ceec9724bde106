"""Your own claims: `read_claims` reads CSV, TSV, plain text and Excel files as people keep them."""

from ruinlib.portfolio.reader import Claims, read_claims

__all__ = ["Claims", "read_claims"]
