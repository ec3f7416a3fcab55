"""Print each alert with its members.

pip install confluent-kafka
python3 subscribe.py localhost:9092 cad.alerts my-subscriber
"""

import json
import sys
from contextlib import closing

from confluent_kafka import Consumer


def main(brokers: str, topic: str, group: str) -> None:
    settings = {
        "bootstrap.servers": brokers,
        "group.id": group,
        "isolation.level": "read_committed",
        "auto.offset.reset": "earliest",
        "enable.auto.commit": False,
    }
    with closing(Consumer(settings)) as consumer:
        consumer.subscribe([topic])
        while True:
            message = consumer.poll(1.0)
            if message is None:
                continue
            if message.error():
                print(message.error(), file=sys.stderr)
                continue
            alert = json.loads(message.value() or "")
            members = [member["id"] for member in alert["members"]]
            # repr keeps a stranger's text from driving the terminal.
            print(alert["state"], repr(alert["summary"]), members, flush=True)
            # Committing last repeats an alert after a crash, and loses none.
            consumer.commit(message=message, asynchronous=False)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
