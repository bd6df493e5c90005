@echo off
rem Keeps the service running on Windows. Put it beside ward.toml and .venv; see docs/operations.md.
cd /d "%~dp0"
:again
.venv\Scripts\python.exe -m ictalert run --config ward.toml >> ictalert.log 2>&1
rem 0 is a stop that somebody asked for.
if %errorlevel% equ 0 exit /b 0
rem This is a pause that needs no console.
ping -n 6 127.0.0.1 > nul
goto again
