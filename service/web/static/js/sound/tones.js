// The alarm tones: the more urgent, the more pulses, the quicker and the more often.

export const TONES = {
  high: {
    hertz: 880,
    volume: 0.5,
    everyMs: 5000,
    startsS: [0, 0.2, 0.4, 0.8, 1, 1.8, 2, 2.2, 2.6, 2.8],
  },
  medium: { hertz: 587, volume: 0.35, everyMs: 15000, startsS: [0, 0.35, 0.7] },
  low: { hertz: 440, volume: 0.25, everyMs: 60000, startsS: [0, 0.4] },
};
const PULSE_S = 0.15;

/** Plays one burst, and returns a function that cuts it short. */
export function play(audio, priority) {
  const { hertz, volume, startsS } = TONES[priority];
  const now = audio.currentTime + 0.02;
  // Overtones make a sound easier to locate, and harder to mask.
  const periodicWave = new PeriodicWave(audio, { imag: [0, 1, 0.6, 0.4, 0.3, 0.2] });
  const oscillator = new OscillatorNode(audio, { frequency: hertz, periodicWave });
  const envelope = new GainNode(audio, { gain: 0 });
  for (const startS of startsS) {
    envelope.gain.setTargetAtTime(volume, now + startS, 0.008);
    envelope.gain.setTargetAtTime(0, now + startS + PULSE_S, 0.008);
  }
  oscillator.connect(envelope).connect(audio.destination);
  oscillator.start(now);
  oscillator.stop(now + startsS.at(-1) + 2 * PULSE_S);
  return () => envelope.disconnect();
}
