"""What tests need in order to treat a process as Windows does."""

import ctypes
import sys

WINDOWS = sys.platform == "win32"
CTRL_C, CTRL_BREAK, WINDOW_CLOSED = 0, 1, 2


def send_console_event(popen, event):
    """A console starts a thread at CtrlRoutine in each of its processes. This needs no console."""
    kernel32, pointer = ctypes.WinDLL("kernel32", use_last_error=True), ctypes.c_void_p
    routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, pointer)
    start = kernel32.CreateRemoteThread
    start.restype = pointer
    thread = start(pointer(int(popen._handle)), None, pointer(0), routine, pointer(event), 0, None)
    if thread:
        kernel32.CloseHandle(pointer(thread))
    elif popen.poll() is None:
        raise ctypes.WinError(ctypes.get_last_error())


def ask_to_stop(popen):
    """SIGTERM, or Ctrl-Break on Windows, where ``terminate`` kills."""
    send_console_event(popen, CTRL_BREAK) if WINDOWS else popen.terminate()


def is_private(*paths):
    """Windows has no mode bits: there a file takes the access list of the user's folder."""
    return WINDOWS or {path.stat().st_mode & 0o077 for path in paths} == {0}
