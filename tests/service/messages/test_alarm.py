import json

from ictalert import Alarm
from tests.alarm_desk import detected


def test_every_field_of_the_message_is_an_attribute_of_the_same_name():
    text = detected(channels=["T7-P7"]).model_dump_json()
    alarm, message = Alarm.model_validate_json(text), json.loads(text)
    assert message["schema"] == 1
    assert {name: getattr(alarm, name) for name in message} == message
