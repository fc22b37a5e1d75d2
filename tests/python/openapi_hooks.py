"""For schemathesis: the two things about a request that no schema can say."""

import schemathesis
from schemathesis.openapi.checks import RejectedPositiveData
from xrpl.core.addresscodec import is_valid_classic_address, is_valid_xaddress
from xrpl.core.binarycodec import decode


def is_signed_transaction(blob):
    try:
        return "TxnSignature" in decode(blob)
    except Exception:  # noqa: BLE001, since the codec raises all kinds
        return False


@schemathesis.hook
def filter_failure(_context, failure, case, _response):
    """A 400 is right if xrpl-py too finds a wrong checksum, or hex that is no signed transaction."""
    if not isinstance(failure, RejectedPositiveData):
        return True
    if address := (case.path_parameters or {}).get("address"):
        return is_valid_classic_address(address) or is_valid_xaddress(address)
    return case.method != "POST" or is_signed_transaction(case.body["tx_blob"])
