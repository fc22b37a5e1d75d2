import pytest

from harness import Node


@pytest.fixture
def new_node(tmp_path):
    """Makes nodes that are not yet started, and that last as long as the test."""
    nodes = []

    def make(sections=""):
        nodes.append(Node(tmp_path / f"node-{len(nodes)}", sections))
        return nodes[-1]

    yield make
    for node in nodes:
        node.kill()
