"""Real-time seizure warnings from EEG. Research software, not a medical device.

The names in ``__all__`` are the public API. They load on first use, so that a program which only
subscribes never imports numba or liblsl.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ictalert._siblings import reach_siblings

if TYPE_CHECKING:
    from ictalert.studies.discharges.study import study_discharges
    from ictalert.studies.ictal.study import study_ictal
    from ictalert.studies.results import StudyResult
    from ictalert.studies.sources.study import study_sources
    from ictalert.studies.wavelet.study import study_wavelet
    from service.delivery.subscriber import Subscriber
    from service.detection.monitor import Monitor
    from service.messages.alarm import Alarm
    from service.settings.loading import load_settings
    from service.settings.model import Settings
    from streamer.connectivity import band_coherence, mean_phase_coherence
    from streamer.errors import InputError

__all__ = [
    "Alarm",
    "InputError",
    "Monitor",
    "Settings",
    "StudyResult",
    "Subscriber",
    "band_coherence",
    "load_settings",
    "mean_phase_coherence",
    "study_discharges",
    "study_ictal",
    "study_sources",
    "study_wavelet",
]

_HOMES = {
    "Alarm": "service.messages.alarm",
    "InputError": "streamer.errors",
    "Monitor": "service.detection.monitor",
    "Settings": "service.settings.model",
    "Subscriber": "service.delivery.subscriber",
    "band_coherence": "streamer.connectivity",
    "load_settings": "service.settings.loading",
    "mean_phase_coherence": "streamer.connectivity",
    "study_discharges": "ictalert.studies.discharges.study",
    "study_ictal": "ictalert.studies.ictal.study",
    "study_sources": "ictalert.studies.sources.study",
    "study_wavelet": "ictalert.studies.wavelet.study",
    "StudyResult": "ictalert.studies.results",
}

reach_siblings()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ictalert' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
