/* Overlap-save on FFTW, as ka9q-radio does it: blocks of 20 ms, of which a quarter overlaps.
   It only has to be timed, so it has a flat mask and no fine tuning. */
#include <complex.h>
#include <fftw3.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    long hop, overlap; /* In floats. */
    int channels, bins;
    const int *starts;
    float *window;
    fftwf_complex *spectrum, *mask, *slice, *output;
    fftwf_plan forward, inverse;
} Filter;

/* `starts` holds each channel's first bin, and must outlive the filter. */
Filter *create(int hop, int outputs, int real, int channels, const int *starts) {
    int length = hop + hop / 4, parts = real ? 1 : 2;
    Filter *f = calloc(1, sizeof(Filter));
    f->hop = (long)hop * parts;
    f->overlap = f->hop / 4;
    f->channels = channels;
    f->bins = outputs + outputs / 4;
    f->starts = starts;
    f->window = fftwf_alloc_real(f->hop + f->overlap);
    f->spectrum = fftwf_alloc_complex(length);
    f->mask = fftwf_alloc_complex(f->bins);
    f->slice = fftwf_alloc_complex(f->bins);
    f->output = fftwf_alloc_complex((long)channels * f->bins);
    if (real)
        f->forward = fftwf_plan_dft_r2c_1d(length, f->window, f->spectrum, FFTW_MEASURE);
    else
        f->forward = fftwf_plan_dft_1d(length, (fftwf_complex *)f->window, f->spectrum,
                                       FFTW_FORWARD, FFTW_MEASURE);
    f->inverse = fftwf_plan_dft_1d(f->bins, f->slice, f->output, FFTW_BACKWARD, FFTW_MEASURE);
    memset(f->window, 0, (f->hop + f->overlap) * sizeof(float));
    for (int bin = 0; bin < f->bins; bin++) f->mask[bin] = 1.0f / length;
    return f;
}

/* Takes one hop, and returns a row of `bins` samples a channel, whose last four fifths count. */
fftwf_complex *filter(Filter *f, const float *samples) {
    memcpy(f->window, f->window + f->hop, f->overlap * sizeof(float));
    memcpy(f->window + f->overlap, samples, f->hop * sizeof(float));
    fftwf_execute(f->forward);
    for (long channel = 0; channel < f->channels; channel++) {
        const fftwf_complex *restrict from = f->spectrum + f->starts[channel];
        fftwf_complex *restrict to = f->slice;
        for (int bin = 0; bin < f->bins; bin++) to[bin] = from[bin] * f->mask[bin];
        fftwf_execute_dft(f->inverse, to, f->output + channel * f->bins);
    }
    return f->output;
}
