/* What the stand-in radios hear, and the control folder through which a test disturbs them. */
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* Sample n is taken at n / rate on the monotonic clock, so the count runs on across a replug. */
static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

static const char *control(const char *name) {
    static __thread char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("STANDIN_DIR") ?: "/dev/null", name);
    return path;
}

/* With no control folder every file is present, and so the radio is unplugged. */
static int present(const char *name) { return !getenv("STANDIN_DIR") || !access(control(name), F_OK); }

/* The number in a control file, which is then removed, or 0 if there is none. */
static double take(const char *name) {
    double value = 0;
    FILE *file = fopen(control(name), "r");
    if (!file) return 0;
    if (fscanf(file, "%lf", &value) == 1) unlink(control(name));
    fclose(file);
    return value;
}

static void note(const char *format, ...) {
    FILE *file = fopen(control("log"), "a");
    if (!file) return;
    va_list values;
    va_start(values, format);
    fprintf(file, "%.4f ", now());
    vfprintf(file, format, values);
    fputc('\n', file);
    va_end(values);
    fclose(file);
}

/* `gain` is linear, and 1 gives the amplitudes below. `before` is the centre until `changed`. */
typedef struct { double rate, center, before, changed, error_ppm, gain; } Tuning;

static void tune(Tuning *tuning, double center) {
    tuning->before = tuning->center, tuning->changed = now(), tuning->center = center;
}

/* A carrier, frequency-modulated by a 1 kHz tone, and keyed by a function of time. */
typedef struct { double hertz, amplitude, deviation; int (*keyed)(double); } Emitter;

static int talk(double t) { return fmod(t, 3) < 1; }

/* A Nexus thermometer (id 181, 21.5 C, 55 %): twelve rows of 36 pulse gaps, every two seconds. */
static int thermometer(double t) {
    const uint64_t word = 0xB580D7F37;
    int slot = fmod(t, 2) / 500e-6;
    for (int row = 0; row < 12; row++)
        for (int bit = 36; bit >= 0; bit--) {
            if (slot <= 0) return !slot;
            slot -= bit == 36 ? 9 : word >> bit & 1 ? 5 : 3;
        }
    return !slot;
}

static const Emitter EMITTERS[] = {
    {7.1e6, 0.25, 0, 0},      {99.5e6, 0.1, 0, 0},    {100.3e6, 0.25, 50e3, 0},
    {157.1e6, 0.25, 0, 0},    {162.4e6, 0.25, 0, 0},  {433.92e6, 0.25, 0, thermometer},
    {446.03125e6, 0.25, 2e3, talk},
};

static double center_at(const Tuning *tuning, uint64_t n) {
    return n < tuning->changed * tuning->rate ? tuning->before : tuning->center;
}

/* A few samples from `first`, as interleaved floats, with noise of 0.01 RMS in each part. */
static void receive_slice(const Tuning *tuning, uint64_t first, int count, float *out) {
    static float sine[4096];
    static uint32_t seed = 1;
    if (!sine[1024]) for (int i = 0; i < 4096; i++) sine[i] = sin(2 * M_PI * i / 4096);
    for (int i = 0; i < 2 * count; i++) {
        seed ^= seed << 13, seed ^= seed >> 17, seed ^= seed << 5;
        out[i] = ((int)(seed & 0xffff) + (int)(seed >> 16) - 65535) * (0.01f / 26755);
    }
    double center = center_at(tuning, first) * (1 + 1e-6 * tuning->error_ppm);
    for (const Emitter *e = EMITTERS; e < EMITTERS + sizeof EMITTERS / sizeof *e; e++) {
        double turns = (e->hertz - center) / tuning->rate;
        if (fabs(turns) >= 0.5 || (e->keyed && !e->keyed(first / tuning->rate))) continue;
        uint64_t step = (int64_t)ldexp(turns, 64), tone = ldexp(1e3 / tuning->rate, 64);
        float level = e->amplitude * tuning->gain;
        for (int i = 0; i < count; i++) {
            uint64_t n = first + i;
            int phase = n * step >> 52;
            if (e->deviation) {
                double x = ldexp(n * tone >> 32, -20);
                float low = sine[(int)x], high = sine[((int)x + 1) & 4095];
                phase += e->deviation / 1e3 * 4096 / (2 * M_PI) * (low + (x - (int)x) * (high - low));
            }
            out[2 * i] += level * sine[(phase + 1024) & 4095];
            out[2 * i + 1] += level * sine[phase & 4095];
        }
    }
}

/* A cheap radio's flaws: a passband of 1 - 0.6 sin^4(pi f / rate), an image 35 dB down, a DC offset
   that wanders, and a spur at an eighth of the rate. */
static void add_flaws(uint64_t first, int count, float *samples) {
    static const float SPUR[] = {1, M_SQRT1_2, 0, -M_SQRT1_2, -1, -M_SQRT1_2, 0, M_SQRT1_2};
    static float line[8 + 128], wander[2];
    for (int q = 0; q < 2; q++) wander[q] += (rand() % 2001 - 1000) * 1e-6f - 0.05f * wander[q];
    memcpy(line + 8, samples, 2 * count * sizeof *line);
    for (int i = 0; i < 2 * count; i++) {
        const float *x = line + i;
        float filtered = x[4] - 0.6f / 16 * (x[0] + x[8] - 4 * (x[2] + x[6]) + 6 * x[4]);
        float spur = 0.01f * SPUR[(first + i / 2 + 6 * (i % 2)) % 8];
        samples[i] = filtered * (i % 2 ? 0.982f : 1.018f) + 0.05f + wander[i % 2] + spur;
    }
    memmove(line, line + 2 * count, 8 * sizeof *line);
}

/* Unsigned 8-bit pairs. In the counter scene I is n % 8, and the eight Q spell, low byte first,
   40 bits of n / 8 and then 24 bits of the centre in kHz. */
static void receive(const Tuning *tuning, uint64_t first, int count, uint8_t *out) {
    if (present("counter")) {
        for (uint64_t n = first; n < first + count; n++) {
            uint64_t word = n / 8 | (uint64_t)(center_at(tuning, n & ~7ull) / 1e3) << 40;
            *out++ = n % 8, *out++ = word >> 8 * (n % 8);
        }
        return;
    }
    int flawed = present("flawed");
    for (int done = 0; done < count; done += 64) {
        float slice[128];
        int length = count - done < 64 ? count - done : 64;
        Tuning actual = *tuning; /* A flawed tuner overshoots for 10 ms. */
        if (flawed && first + done < (tuning->changed + 0.01) * tuning->rate) actual.center += 70e3;
        receive_slice(&actual, first + done, length, slice);
        if (flawed) add_flaws(first + done, length, slice);
        for (int i = 0; i < 2 * length; i++) {
            int code = 128 + 128 * slice[i];
            *out++ = code < 0 ? 0 : code > 255 ? 255 : code;
        }
    }
}

/* Wait until the `count` samples from `*first` have been taken. A radio that is asked for more
   than `queued` buffers late, or told to drop some, skips them. Returns 0 if it stops first. */
static int await_buffer(double rate, uint64_t *first, int count, int queued, volatile int *running) {
    int64_t late = (now() * rate - *first) / count - queued, skipped = take("drop");
    if (late > 0) skipped += late;
    if (skipped) note("lost %lld samples on USB", (long long)skipped * count);
    *first += skipped * count;
    for (double left; *running && !present("unplugged"); usleep(1e6 * fmin(left, 0.01)))
        if ((left = (*first + count) / rate - now()) <= 0) return 1;
    return 0;
}
