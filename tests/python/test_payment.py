from xrpl.clients import JsonRpcClient
from xrpl.models import Tx
from xrpl.wallet import Wallet


def test_xrpl_py_reads_back_a_payment(new_node):
    node = new_node().start()
    payment = node.pay(Wallet.create().address)
    index = node.close()

    found = JsonRpcClient(node.public).request(Tx(transaction=payment)).result
    assert (found["validated"], found["ledger_index"]) == (True, index)
    assert found["meta"]["delivered_amount"] == "100000000"
