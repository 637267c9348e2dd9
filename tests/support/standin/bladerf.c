/* A stand-in for libbladeRF.so.2: one bladeRF 2.0, with one channel each way and true timestamps.
   The scene's bytes are the top 8 of its 12 bits. What it transmits is appended to `sent.cs16`. */
#include "scene.h"

enum { TIMEOUT = -6, NO_DEVICE = -7, UNSUPPORTED = -8, OVERRUN = 1, QUEUED = 256, BUFFER = 4096 };
#define SERIAL "00000000000000000000000000000001"

typedef struct { int backend; char serial[33]; uint8_t bus, address; unsigned instance; char maker[33], product[33]; } Info;
typedef struct { int64_t low, high, step; float scale; } Range;
typedef struct { uint64_t whole, numerator, denominator; } Rate;
typedef struct { uint64_t timestamp; uint32_t flags, status; unsigned count; } Metadata;
typedef struct { uint16_t parts[3]; const char *text; } Version;
/* Channel 0 receives and channel 1 transmits. `zero` is the sample at which timestamps are 0. */
typedef struct { Tuning tuning[2]; int gain[2]; uint64_t zero, next; } Radio;

static const Info INFO = {.serial = SERIAL, .maker = "Nobody", .product = "Stand-in"};
static int opened;

void bladerf_init_devinfo(Info *info) { *info = INFO; }
int bladerf_get_devinfo_from_str(const char *text, Info *info) { return *info = INFO, 0; }
_Bool bladerf_devinfo_matches(const Info *a, const Info *b) { return 1; }
const char *bladerf_backend_str(int backend) { return "libusb"; }
int bladerf_get_device_list(const Info **list) { return present("unplugged") ? NO_DEVICE : (*list = &INFO, 1); }
void bladerf_free_device_list(Info *list) {}

int bladerf_open_with_devinfo(Radio **out, Info *info) {
    if (opened || present("unplugged") || present("busy")) return NO_DEVICE;
    *out = calloc(1, sizeof **out);
    for (int n = 0; n < 2; n++) (*out)->tuning[n] = (Tuning){.center = 2.4e9, .gain = opened = 1};
    return note("open"), 0;
}
void bladerf_close(Radio *r) { opened = 0, free(r), note("close"); }

const char *bladerf_get_board_name(Radio *r) { return "bladerf2"; }
size_t bladerf_get_channel_count(Radio *r, int direction) { return 1; }
int bladerf_get_serial_struct(Radio *r, char *serial) { return strcpy(serial, SERIAL), 0; }
int bladerf_fw_version(Radio *r, Version *out) { return *out = (Version){{0}, "stand-in"}, 0; }
int bladerf_fpga_version(Radio *r, Version *out) { return bladerf_fw_version(r, out); }
int bladerf_get_loopback_modes(Radio *r, void **modes) { return 0; }

#define RANGE(name, low, high) \
    int bladerf_get_##name##_range(Radio *r, int channel, const Range **out) { \
        static const Range range = {low, high, 1, 1}; \
        return *out = &range, 0; \
    }
RANGE(frequency, 70e6, 6e9) RANGE(sample_rate, 520834, 61.44e6) RANGE(bandwidth, 200e3, 56e6) RANGE(gain, -15, 60)

int bladerf_set_frequency(Radio *r, int channel, uint64_t hertz) {
    return tune(&r->tuning[channel], hertz), note("center %lu", hertz), 0;
}
int bladerf_get_frequency(Radio *r, int channel, uint64_t *hertz) { return *hertz = r->tuning[channel].center, 0; }

int bladerf_set_rational_sample_rate(Radio *r, int channel, Rate *rate, Rate *actual) {
    if (actual) *actual = *rate;
    return r->tuning[channel].rate = rate->whole, note("rate %lu", rate->whole), 0;
}
int bladerf_get_rational_sample_rate(Radio *r, int channel, Rate *rate) {
    return *rate = (Rate){r->tuning[channel].rate, 0, 1}, 0;
}

int bladerf_set_gain(Radio *r, int channel, int decibels) { return r->gain[channel] = decibels, note("gain %d", decibels), 0; }
int bladerf_get_gain(Radio *r, int channel, int *decibels) { return *decibels = r->gain[channel], 0; }
int bladerf_get_gain_stages(Radio *r, int channel, const char **names, size_t room) {
    if (names && room) *names = channel ? "dsa" : "full";
    return 1;
}
int bladerf_set_gain_stage(Radio *r, int channel, const char *name, int decibels) { return bladerf_set_gain(r, channel, decibels); }
int bladerf_get_gain_stage(Radio *r, int channel, const char *name, int *decibels) { return bladerf_get_gain(r, channel, decibels); }
int bladerf_get_gain_stage_range(Radio *r, int channel, const char *name, const Range **out) {
    return bladerf_get_gain_range(r, channel, out);
}
int bladerf_get_bandwidth(Radio *r, int channel, unsigned *hertz) { return *hertz = 18e6, 0; }
int bladerf_get_gain_mode(Radio *r, int channel, int *mode) { return *mode = 1, 0; }

#define LOGGED(name) int bladerf_set_##name(Radio *r, int channel, unsigned value) { return note(#name " %u", value), 0; }
LOGGED(gain_mode) LOGGED(bandwidth)

int bladerf_config_gpio_read(Radio *r, uint32_t *bits) { return *bits = 0; }
int bladerf_config_gpio_write(Radio *r, uint32_t bits) { return 0; }
int bladerf_sync_config(Radio *r) { return 0; }
int bladerf_enable_module(Radio *r, int channel, _Bool on) {
    if (on) r->zero = now() * r->tuning[channel].rate, r->next = 0;
    return note(on ? "enable" : "stop"), 0;
}
int bladerf_get_timestamp(Radio *r, int direction, uint64_t *ticks) {
    return *ticks = now() * r->tuning[!direction].rate - r->zero, 0;
}

/* As in the real library, the stream starts at the first call, and an overrun ends a read. */
int bladerf_sync_rx(Radio *r, int16_t *words, unsigned count, Metadata *meta, unsigned timeout_ms) {
    static volatile int running = 1;
    uint8_t bytes[2 * BUFFER];
    double rate = r->tuning->rate;
    if (!r->next) r->next = ((uint64_t)(now() * rate) | 7) + 1, note("start");
    meta->count = count = count < BUFFER ? count : BUFFER, meta->timestamp = r->next - r->zero;
    receive(r->tuning, r->next, count, bytes);
    for (unsigned i = 0; i < 2 * count; i++) words[i] = (bytes[i] - 128) * 16;
    uint64_t after = r->next;
    if (!await_buffer(rate, &after, count, QUEUED, &running)) return usleep(1000 * timeout_ms), TIMEOUT;
    meta->status = after > r->next ? OVERRUN : 0, r->next = after + count;
    return 0;
}

int bladerf_sync_tx(Radio *r, const int16_t *words, unsigned count, Metadata *meta, unsigned timeout_ms) {
    double rate = r->tuning[1].rate;
    if (!r->next) r->next = now() * rate, note("start transmitting");
    usleep(1e6 * fmax((r->next - 32.0 * BUFFER) / rate - now(), 0));
    FILE *sent = fopen(control("sent.cs16"), "a");
    fwrite(words, 4, count, sent), fclose(sent);
    return r->next += count, 0;
}

/* The module binds every symbol when it is loaded. */
#define ABSENT(name) int bladerf_##name(void) { return UNSUPPORTED; }
ABSENT(device_reset) ABSENT(erase_stored_fpga)
ABSENT(expansion_attach) ABSENT(expansion_get_attached) ABSENT(expansion_gpio_dir_masked_write)
ABSENT(expansion_gpio_dir_read) ABSENT(expansion_gpio_dir_write) ABSENT(expansion_gpio_masked_write)
ABSENT(expansion_gpio_read) ABSENT(expansion_gpio_write) ABSENT(flash_firmware) ABSENT(flash_fpga)
ABSENT(get_correction) ABSENT(get_fpga_size) ABSENT(get_loopback)
ABSENT(get_rfic_register) ABSENT(get_rfic_rssi) ABSENT(get_rfic_temperature)
ABSENT(is_loopback_mode_supported) ABSENT(jump_to_bootloader) ABSENT(lms_read) ABSENT(lms_write)
ABSENT(load_fpga) ABSENT(set_correction) ABSENT(set_loopback) ABSENT(set_lpf_mode)
ABSENT(set_rfic_register) ABSENT(set_sampling) ABSENT(xb200_get_path) ABSENT(xb200_set_filterbank)
ABSENT(xb200_set_path)
