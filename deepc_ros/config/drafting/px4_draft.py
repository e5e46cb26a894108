"""The config of a PX4 multicopter: the bundled one, with this drone's topics."""

from __future__ import annotations

import re

from deepc_ros.config.bundled import bundled_config
from deepc_ros.config.drafting.draft import AUTO, Draft, timing
from deepc_ros.config.drafting.survey import PX4_ODOMETRY, Survey, Topic
from deepc_ros.config.drafting.wording import block, inline
from deepc_ros.errors import ConfigError

_TOPIC = r'"(fmu/(?:in|out)/\w+)"'
_RATE = r"(?m)^    rate: ([\d.]+).*\n"
_COLLECT = r"(?m)^    collect:.*\n(?:      .*\n)*"


def unversioned(name: str) -> str:
    """PX4 adds a message's version to its topic, as in `_v1`, unless that is 0."""
    return re.sub(r"_v\d+$", "", name)


def px4_topic(survey: Survey, name: str) -> Topic:
    """Return the topic with that name in the version of the installed px4_msgs, or the newest."""
    topics = [
        topic
        for topic in survey.topics
        if unversioned(topic.name) == name
        and (topic.subscribers if "/fmu/in/" in name else topic.publishers)
    ]
    if not topics:
        raise ConfigError(
            f"PX4 has no topic {name}. Check that its dds_topics.yaml lists it, and that the "
            "uXRCE-DDS agent has connected."
        )
    return max(topics, key=lambda topic: (_version(topic) == topic.version, _version(topic)))


def draft_px4(survey: Survey, home: str) -> Draft:
    text = bundled_config("px4_offboard").read_text(encoding="utf-8")
    topics = {name: px4_topic(survey, f"{home}/{name}") for name in re.findall(_TOPIC, text)}
    text = re.sub(_TOPIC, lambda found: inline(topics[found[1]].name), text)
    text = re.sub(_COLLECT, "", text) + block(AUTO, 2)
    notes = [
        f"A PX4 multicopter on {home}/fmu. CHECK: the limits and the gains are slow defaults, and "
        "not read from the drone. Follow the procedure below."
    ]
    if any(_version(topic) != topic.version for topic in topics.values()):
        notes.append(
            "CHECK: px4_msgs is not installed here, or is not of the firmware's release. The nodes "
            "need it."
        )
    odometry = next(topic for topic in topics.values() if topic.type == PX4_ODOMETRY)
    if odometry.version is not None:  # Otherwise it cannot be heard, and the bundled rate stays.
        fastest = float(re.findall(_RATE, text)[0])
        keys = timing(survey, odometry, odometry.rate, fastest)
        text = re.sub(_RATE, lambda _: block(keys, 2), text)
    return Draft(notes, text, [])


def _version(topic: Topic) -> int:
    return int(topic.name.removeprefix(unversioned(topic.name))[2:] or 0)
