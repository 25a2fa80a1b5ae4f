"""A replay that gave the hub nothing says so, and a simulated capture is recent enough to be kept."""

import re
import time

from tests.hub_rig import HubProgram, query, write_site
from tests.sniffer_support import pcap, probe
from tests.support import radiofix, radiofix_edge


def test_an_expired_replay_fails_and_a_simulated_one_is_kept(tmp_path):
    site = write_site(tmp_path)
    old = tmp_path / "old.pcap"
    old.write_bytes(pcap([(time.time() - 400 * 86400 + second, probe()) for second in range(5)]))
    radiofix("simulate", "building", site.path, "--minutes", "1", "--pcap", "-o", tmp_path / "new")

    def replay(capture, node, status):
        flags = "--node", node, "--replay", capture, "--pace", "fast"
        return radiofix_edge("sniff", site.path, *flags, status=status).stderr

    with HubProgram(site) as hub:
        hub.ready()
        assert re.search(r"the hub dropped \d+ windows.*keep_days", replay(old, "n1", 1))
        assert "dropped" not in replay(tmp_path / "new" / "captures" / "n2.pcap", "n2", 0)
        assert query(hub.state / "hub.db", "SELECT DISTINCT sender FROM windows") == [("n2",)]
