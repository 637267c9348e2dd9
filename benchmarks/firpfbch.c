#include <complex.h>
#include <liquid/liquid.h>

firpfbch_crcf create(int channels, int taps_a_path, float *taps) {
    return firpfbch_crcf_create(LIQUID_ANALYZER, channels, taps_a_path, taps);
}

void run(firpfbch_crcf bank, int channels, int frames, float complex *in, float complex *out) {
    for (int frame = 0; frame < frames; frame++)
        firpfbch_crcf_analyzer_execute(bank, in + frame * channels, out + frame * channels);
}

firpfbch2_crcf create2(int channels, int taps_a_path, float *taps) {
    return firpfbch2_crcf_create(LIQUID_ANALYZER, channels, taps_a_path / 2, taps);
}

void run2(firpfbch2_crcf bank, int channels, int frames, float complex *in, float complex *out) {
    for (int frame = 0; frame < frames; frame++)
        firpfbch2_crcf_execute(bank, in + frame * channels / 2, out + frame * channels);
}
