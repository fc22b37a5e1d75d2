"""A short history for the REST routes to tell."""

from xrpl.wallet import Wallet

from harness import GENESIS

DEFAULT_RIPPLE = 8


def tell_story(node):
    """Ann is paid in ledgers 3 and 4. Then she sets up her account, and issues and offers a token."""
    ann, payments, others = Wallet.from_entropy("A1" * 16), [], []
    for _ in range(2):
        payments.append(node.pay(ann.address))
        node.close()
    dollars = {"currency": "USD", "issuer": ann.address, "value": "12.5"}
    settings = {"Domain": b"example.com".hex(), "TransferRate": 1_002_000_000, "SetFlag": DEFAULT_RIPPLE}
    signers = [{"SignerEntry": {"Account": GENESIS.address, "SignerWeight": 2}}]
    others.append(node.submit(ann, TransactionType="AccountSet", **settings))
    others.append(node.submit(ann, TransactionType="SignerListSet", SignerQuorum=1, SignerEntries=signers))
    others.append(node.submit(TransactionType="TrustSet", LimitAmount=dollars))
    node.close()
    token = {"Destination": GENESIS.address, "Amount": dollars, "Memos": [{"Memo": {"MemoData": "AB"}}]}
    payments.append(node.submit(ann, TransactionType="Payment", **token))
    others.append(node.submit(ann, TransactionType="OfferCreate", TakerGets=dollars, TakerPays="1000"))
    node.close()
    return {"ann": ann, "payments": payments, "others": others}
