/* A critically sampled polyphase FIR bank, tuned for speed: SIMD across the paths, then FFTW.

       y_k[m] = Σ_p exp(-2πj kp/M) Σ_t h[tM + p] x[(m + t)M + p]

   The compiler is given CHANNELS (M, at least 8), TAPS (a path), ROWS (frames summed together in
   registers, an even number) and BATCH (frames for each call of FFTW, a multiple of ROWS).
   It has the easier job: the caller keeps the history, the output stays frame after frame, and
   nothing looks for NaN. */
#include <fftw3.h>

#if defined __AVX512F__
#define LANES 16
#elif defined __AVX__
#define LANES 8
#else
#define LANES 4
#endif
#define WIDTH (2L * CHANNELS) /* Floats in a frame. */
#define STRIPS ((WIDTH + LANES - 1) / LANES)
#define LINE 16 /* Floats in a cache line. */
/* Floats from one row of `paths` to the next. Long rows are padded, or they would share cache sets. */
#define PITCH (WIDTH % 256 ? WIDTH : WIDTH + LINE)
#define UNROLLED _Pragma("GCC unroll 1024")

typedef float Vector __attribute__((vector_size(4 * LANES), aligned(4)));

static _Alignas(64) Vector taps[STRIPS][TAPS];
static _Alignas(64) float paths[BATCH * PITCH];
static fftwf_plan fft;

/* A strip is LANES adjacent floats of every frame. The last may overlap the one before. */
static long column_of(long strip) {
    return WIDTH % LANES && strip == STRIPS - 1 ? WIDTH - LANES : strip * LANES;
}

/* `output` is aligned to 64 bytes, and has room for a batch. */
void prepare(const float *prototype, fftwf_complex *output) {
    for (long strip = 0; strip < STRIPS; strip++)
        for (int tap = 0; tap < TAPS; tap++)
            for (int lane = 0; lane < LANES; lane++)
                taps[strip][tap][lane] = prototype[tap * CHANNELS + (column_of(strip) + lane) / 2];
    fftwf_iodim across = {CHANNELS, 1, 1}, along = {BATCH, PITCH / 2, CHANNELS};
    fftwf_set_timelimit(1.0);
    fft = fftwf_plan_guru_dft(1, &across, 1, &along, (fftwf_complex *)paths, output, FFTW_FORWARD,
                              FFTW_PATIENT);
}

/* The transposed form: each input is loaded once, and added to every output that it reaches. */
static inline void filter_strip(const float *x, const Vector *h, float *y, const float *upcoming) {
    Vector sums[ROWS];
    UNROLLED for (int frame = 0; frame < ROWS + TAPS - 1; frame++) {
        Vector input = *(const Vector *)(x + frame * WIDTH);
        if (frame * LINE < ROWS * LANES) __builtin_prefetch(upcoming + frame * LINE, 0, 2);
        UNROLLED for (int tap = 0; tap < TAPS; tap++) {
            int row = frame - tap;
            if (row < 0 || row >= ROWS) continue;
            sums[row] = tap ? sums[row] + h[tap] * input : h[0] * input;
            if (tap == TAPS - 1) *(Vector *)(y + row * PITCH) = sums[row];
        }
    }
}

/* Reads TAPS - 1 frames more than it writes. */
void channelize(const float *band, fftwf_complex *output, long batches) {
    for (; batches--; output += BATCH * CHANNELS) {
        for (float *y = paths; y < paths + BATCH * PITCH; y += ROWS * PITCH, band += ROWS * WIDTH) {
            const float *upcoming = band + (BATCH + TAPS - 1) * WIDTH;
            for (long strip = 0; strip < STRIPS; strip++) {
                long at = column_of(strip);
                filter_strip(band + at, taps[strip], y + at, upcoming + at * ROWS);
            }
        }
        fftwf_execute_dft(fft, (fftwf_complex *)paths, output);
    }
}
