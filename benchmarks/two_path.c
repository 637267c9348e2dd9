#include <complex.h>
#include <liquid/liquid.h>

void *create_hilbert(int m, float attenuation) { return firhilbf_create(m, attenuation); }

void run_hilbert(firhilbf filter, int frames, float *in, float complex *out) {
    firhilbf_decim_execute_block(filter, in, frames, out);
}

void *create_qmf(int m, float attenuation) { return resamp2_crcf_create(m, 0, attenuation); }

void run_qmf(resamp2_crcf filter, int frames, float complex *in, float complex *out) {
    for (int frame = 0; frame < frames; frame++)
        resamp2_crcf_analyzer_execute(filter, in + 2 * frame, out + 2 * frame);
}
