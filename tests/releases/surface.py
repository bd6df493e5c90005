"""All that a program can rely on, as one line for each name, found only from the outside."""

import dataclasses
import inspect
import json
import re

import typer.main
from prometheus_client.parser import text_string_to_metric_families

import ictalert
from ictalert.cli.main import build_app
from replay.simulated import SimulatedPatient
from tests.processes import COMPILING_S, unique_name, wait_until

_LIMITS = ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum")
# What these hold depends on the weights, not on the release.
_OPEN_ENDED = ("contributions",)


def python_names():
    monitor = ictalert.Monitor(["F7", "T7", "P7", "O1"], 128)
    yield from (f"python Monitor().{name}" for name in vars(monitor) if name[0] != "_")
    for name in ictalert.__all__:
        thing = getattr(ictalert, name)
        yield f"python {name}"
        if inspect.isclass(thing) and issubclass(thing, ValueError):
            yield f"python {name} is a ValueError"
        elif hasattr(thing, "model_fields"):
            yield from (f"python {name}.{field}" for field in thing.model_fields)
        else:
            yield from _arguments(name, thing)
        if inspect.isclass(thing):
            yield from _members(name, thing)


def _members(name, kind):
    if dataclasses.is_dataclass(kind):
        yield from (f"python {name}.{field.name}" for field in dataclasses.fields(kind))
    for member in dir(kind):
        value = inspect.getattr_static(kind, member)
        function = value.fget if isinstance(value, property) else value
        is_ours = inspect.isfunction(function) and "pydantic" not in function.__module__
        if is_ours and (member[0] != "_" or member in ("__iter__", "__next__", "__enter__")):
            yield f"python {name}.{member}"
            if function is value:
                yield from _arguments(f"{name}.{member}", function)


def _arguments(name, function):
    parameters = inspect.signature(function).parameters.values()
    needed = [p for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    yield f"python {name} needs only ({', '.join(p.name for p in needed)})"
    for place, parameter in enumerate(parameters):
        yield f"python {name}({parameter.name})"
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            yield f"python {name}({parameter.name}) in place {place}"


def commands(command=None, name="command ictalert"):
    command = command or typer.main.get_command(build_app())
    needed = [p.opts[0] if p.opts[0][0] == "-" else "ARG" for p in command.params if p.required]
    yield f"{name} needs only ({' '.join(needed)})"
    for parameter in command.params:
        if parameter.opts[0][0] != "-":
            continue
        form = "" if parameter.is_flag else " VALUE..." if parameter.multiple else " VALUE"
        choices = getattr(parameter.type_descriptor.annotation, "__members__", {}).values()
        for flag in (*parameter.opts, *parameter.secondary_opts):
            yield f"{name} {flag}{form}"
            yield from (f"{name} {flag} {choice.value}" for choice in choices)
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def settings():
    yield from _schema("setting ", ictalert.Settings.model_json_schema())


def closed_sets():
    """Released programs refuse any other value, so each whole set is one line."""
    for field in ("kind", "state", "priority"):
        values = ictalert.Alarm.model_json_schema()["properties"][field]["enum"]
        yield f"closed {field} is one of {' '.join(sorted(values))}"


def _schema(name, node, definitions=None):
    definitions = definitions or node["$defs"]
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    for option in node.get("anyOf", ()):
        yield from _schema(name, option, definitions)
    for key, inner in node.get("properties", {}).items():
        yield from _schema(name + ("" if name[-1] == " " else ".") + key, inner, definitions)
    if "items" in node:
        yield from _schema(f"{name}[]", node["items"], definitions)
    if "type" in node and "properties" not in node:
        yield f"{name} takes {node['type']}"
    yield from (f"{name} takes {value!r}" for value in node.get("enum", ()))
    if name != "setting version":
        yield from (f"{name} {limit} {node[limit]}" for limit in _LIMITS if limit in node)


def fields(name, value):
    """Each field of a JSON value with its type."""
    if isinstance(value, dict):
        yield f"{name} object"
        for key, inner in value.items():
            if not name.endswith(_OPEN_ENDED):
                yield from fields(f"{name}.{key}", inner)
    elif isinstance(value, list):
        yield f"{name} list"
        for inner in value:
            yield from fields(f"{name}[]", inner)
    elif value is not None:
        yield f"{name} {({str: 'text', bool: 'boolean'}).get(type(value), 'number')}"


def watch_a_seizure(processes):
    """A service that has warned of a seizure and raised it, its bed, and what it published."""
    bed = unique_name()
    service = processes.service("--stream", bed, config="[warning]\nlearning_s = 60")
    listener = processes.listener(service.publish, "alarm/", "features/", "eeg/", "heartbeat")
    processes.listener(service.publish)  # Another beat, by which the service knows of "eeg/".
    patient = SimulatedPatient(3, duration_s=4000, drops=[(150, 330)], seizures=[(330, 40)])
    # It plays on, since an outlet that closes takes with it whatever a slow service has not read.
    switch_off = processes.amplifier(patient, name=bed, speed=100, wait=True)
    wait_until(lambda: any(s["stream_time"] >= 460 for s in listener.on("features/")), COMPILING_S)
    switch_off()
    return service, bed, listener


def live_service(processes):
    """Topics, messages, requests, routes and metrics, as a running service gives them."""
    service, bed, listener = watch_a_seizure(processes)
    seizure = listener.wait_for_alarm(kind="seizure", state="raised")
    wait_until(lambda: service.fetch(f"/page/clips/{seizure['id']}")[0] == 200)
    wait_until(lambda: service.fetch("/healthz")[0] == 200)
    processes.amplifier(SimulatedPatient(3, duration_s=4000), name=bed, speed=10, wait=True)
    yield from _metrics(service)

    def anonymous(value):
        return json.loads(json.dumps(value).replace(bed, "BED"))

    def page(path, **request):
        status, text = service.fetch(path.replace("BED", bed), **request)
        return anonymous(json.loads(text)) if status == 200 else {}

    news = "/page/news?bed=BED"
    wait_until(lambda: (page(news)["detail"] or {}).get("eeg"))
    for path in ("/healthz", news, "/page/alarms?bed=BED"):
        # The page's copies of messages are pinned below, where they do not depend on the moment.
        yield from (line for line in fields(f"route {path} ", page(path)) if line.count(".") < 2)
    yield f"route / {service.fetch('/')[0]}"
    yield "route /page/clips/ID 200"
    ack = {"method": "POST", "headers": {"Content-Type": "application/json"}}
    reply = page("/page/ack", body=json.dumps({"id": seizure["id"]}), **ack)
    yield from fields("route POST /page/ack ", reply)

    requests = {"since": {"seq": 0}, "ack": {"id": seizure["id"]}, "new_patient": {"bed": bed}}
    for op, request in ({"status": {}} | requests).items():
        reply = anonymous(service.ask(op, **request))
        lines = fields(f"request {op}({' '.join(request)}) ", reply)
        yield from (line for line in lines if "[]" not in line)
    listener.wait_for_alarm(kind="seizure", state="cleared")
    listener.wait_for_alarm(reason="baseline_reset")
    for topic, message, _ in list(listener.messages):
        name = f"message {topic.replace(bed, 'BED')} "
        if message.get("kind") == "technical" and message["reason"] != "baseline_reset":
            continue
        if "kind" in message:
            yield f"{name}{message['reason']} {message['priority']}"
        lines = fields(name, anonymous(message))
        yield from (line for line in lines if not re.search(r"active\[\]\.(evid|chan)", line))


def _metrics(service):
    def scrape():
        status, text = service.fetch("/metrics")
        return status == 200 and "ictalert_real_rate_hertz{" in text and text

    for family in text_string_to_metric_families(wait_until(scrape)):
        for sample in family.samples:
            if sample.name.startswith("ictalert_"):
                yield f"metric {sample.name} {family.type} ({' '.join(sorted(sample.labels))})"
                if "state" in sample.labels:
                    yield f"metric {sample.name} state {sample.labels['state']}"
