"""Real-time seizure warnings from EEG. Research software, not a medical device.

The names in ``__all__`` are the public API. They load on first use, so that a program which only
subscribes never imports numba or liblsl.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ictalert._siblings import reach_siblings

if TYPE_CHECKING:
    from ictalert.studies.discharges.study import study_discharges as study_discharges
    from ictalert.studies.ictal.study import study_ictal as study_ictal
    from ictalert.studies.results import StudyResult as StudyResult
    from ictalert.studies.sources.study import study_sources as study_sources
    from ictalert.studies.wavelet.study import study_wavelet as study_wavelet
    from service.delivery.subscriber import Subscriber as Subscriber
    from service.detection.monitor import Monitor as Monitor
    from service.messages.alarm import Alarm as Alarm
    from service.settings.loading import load_settings as load_settings
    from service.settings.model import Settings as Settings
    from streamer.connectivity import band_coherence as band_coherence
    from streamer.connectivity import mean_phase_coherence as mean_phase_coherence
    from streamer.errors import InputError as InputError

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
__all__ = sorted(_HOMES)

reach_siblings()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ictalert' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
