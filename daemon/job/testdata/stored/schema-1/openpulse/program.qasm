OPENQASM 3.0;
// Casimir schedule "Schema 1"
// Durations are whole samples at 1 GS/s. Levels are fractions of full scale.
defcalgrammar "openpulse";

cal {
    extern constant(complex[float[64]], duration) -> waveform;
    port ch1;
    frame coupler = newframe(ch1, 0.0, 0.0);
    port ch2;
    frame z = newframe(ch2, 0.0, 0.0);
    port marker1;
    frame trigger = newframe(marker1, 0.0, 0.0);
}

// The frames start together, and each keeps its own time.
defcal schedule $0 {
    play(coupler, constant(1.0, 24ns));
    delay[1ns] coupler;
    delay[6ns] z;
    play(z, constant(1.0, 2ns));
    delay[8ns] z;
    play(z, constant(1.0, 2ns));
    delay[7ns] z;
    play(trigger, constant(1.0, 24ns));
    delay[1ns] trigger;
}

schedule $0;
