"""Runs `mcacore lte serve 1.2` against baresip, and presses its keys as the prompts say.

baresip binds its media ports to all addresses, so this refuses to run anywhere but in a network
namespace that holds only loopback. Usage: baresip_operator.py FOLDER
"""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

NETWORK = "127.0.0.1:25060"
CONTROL = ("127.0.0.1", 24444)
CONFIG = """\
sip_listen       127.0.0.1:25062
net_interface    127.0.0.1
dns_server       127.0.0.1:25053
rtp_ports        25100-25120
audio_source     ausine,440
audio_player     aubridge,nil
audio_alert      aubridge,nil
ausrc_srate      48000
ausrc_channels   2
module_path      /usr/lib/baresip/modules
module           g711.so
module           ausine.so
module           aubridge.so
module_tmp       account.so
module_app       menu.so
module_app       ctrl_tcp.so
ctrl_tcp_listen  127.0.0.1:24444
"""
ACCOUNT = f"<sip:ue@{NETWORK};transport=udp>;regint=0;answermode=manual;audio_codecs=PCMU\n"
KEYS = {
    "dial": {"command": "dial", "params": f"sip:100@{NETWORK}"},
    "hang": {"command": "hangup"},
    "answer": {"command": "accept"},
}


def control_port():
    for _ in range(600):
        try:
            return socket.create_connection(CONTROL)
        except ConnectionRefusedError:
            time.sleep(0.1)
    raise SystemExit("baresip did not open its control port")


def main(folder):
    # Some kernels put tunnel devices in every new namespace; they are down.
    links = json.loads(subprocess.check_output(["ip", "-json", "link", "show", "up"]))
    if [link["ifname"] for link in links if link] != ["lo"]:
        raise SystemExit("this network namespace has more than loopback up")
    (folder / "config").write_text(CONFIG)
    (folder / "accounts").write_text(ACCOUNT)
    with ExitStack() as stack:

        def start(command, **streams):
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, text=True, **streams)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start(["baresip", "-4", "-f", folder, "-t", "260"], stdout=sys.stderr)
        control = stack.enter_context(control_port())
        serve = [sys.executable, "-m", "mcacore", "lte", "serve", "1.2", "--listen", NETWORK]
        network = start([*serve, "--json"], stderr=subprocess.PIPE)
        for line in network.stderr:
            print(line, end="", file=sys.stderr)
            if line.startswith(">>"):
                text = json.dumps(KEYS[line.partition(": ")[2].split()[0]])
                control.sendall(f"{len(text)}:{text},".encode())
        return network.wait()


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
