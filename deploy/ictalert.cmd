@echo off
rem Keeps the service running on Windows. Put it beside ward.toml and .venv; see docs/operations.md.
cd /d "%~dp0"
:again
rem A log that another program has locked must not keep the service from starting.
set log=ictalert.log
echo Starting >> %log% || set log=ictalert-2.log
rem Success is a stop that somebody asked for.
.venv\Scripts\python.exe -m ictalert run --config ward.toml >> %log% 2>&1 && exit /b 0
rem This is a pause that needs no console.
ping -n 6 127.0.0.1 > nul
goto again
