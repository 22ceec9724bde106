"""Your own claims: `read_claims` reads CSV, TSV, plain text and Excel files as people keep them."""

from ruinlib.portfolio.fitting.fit import ClaimsFit, fit_claims
from ruinlib.portfolio.reader import Claims, read_claims

__all__ = ["Claims", "ClaimsFit", "fit_claims", "read_claims"]
