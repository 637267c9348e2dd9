// A SoapySDR driver that plays a known signal at a real pace, and fails on request.
// radio.py describes its device arguments.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstring>
#include <deque>
#include <fstream>
#include <iomanip>
#include <mutex>
#include <random>
#include <sstream>
#include <thread>
#include <utility>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using std::string;
using Clock = std::chrono::steady_clock;
using Count = long long;
using Names = std::vector<string>;
using Seconds = std::chrono::duration<double>;

double now() { return Seconds(Clock::now().time_since_epoch()).count(); }
void sleepUntil(double time) { std::this_thread::sleep_for(Seconds(time - now())); }

string text(const Kwargs &args, const string &key, const string &otherwise = "") {
    return args.count(key) ? args.at(key) : otherwise;
}

string firstWord(const string &path) {
    string word;
    std::ifstream(path) >> word;
    return word;
}

struct Fault {
    string kind;
    Count at;
    double size;
};

// What outlasts a device that is closed and opened again, until the module is reloaded.
struct World {
    std::atomic<double> awayUntil{0};
    double start = 0;
    size_t faultsDone = 0;
};

World &worldOf(const Kwargs &args) {
    static std::mutex mutex;
    static std::map<string, World> worlds;
    std::lock_guard<std::mutex> lock(mutex);
    return worlds[text(args, "serial", "0")];
}

class TestRadio : public SoapySDR::Device {
public:
    explicit TestRadio(const Kwargs &args) : args(args), world(worldOf(args)) {
        if (now() < world.awayUntil) throw std::runtime_error("no such device");
        if (unplugged()) throw std::runtime_error("no such device");
        if (number("busy", 0) || firstWord(text(args, "port")) == "busy") throw std::runtime_error("device is busy");
        std::istringstream list(text(args, "faults"));
        for (string item; std::getline(list, item, '/');) {
            std::replace_if(item.begin(), item.end(), [](char c) { return c == '@' || c == ':'; }, ' ');
            Fault fault{};
            std::istringstream(item) >> fault.kind >> fault.at >> fault.size;
            faults.push_back(fault);
        }
        log("open");
        for (const auto key : {"mode", "num_recv_frames"})
            if (args.count(key)) log("argument", key, args.at(key));
    }
    ~TestRadio() override { log("close"); }

    size_t getNumChannels(int direction) const override {
        return direction == SOAPY_SDR_RX ? 2 : !plain;
    }
    Names listAntennas(int, size_t) const override { return {"RX", "TX/RX"}; }
    void setAntenna(int, size_t, const string &name) override { log("antenna", name); }
    RangeList getBandwidthRange(int, size_t) const override { return {Range(200e3, 20e6)}; }
    void setBandwidth(int, size_t, double width) override { log("bandwidth", width); }

    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX && !plain; }
    void setGainMode(int, size_t, bool automatic) override { log("automatic", automatic); }
    Names listGains(int, size_t) const override {
        return driver == "sdrplay" ? Names{"IFGR", "RFGR"} : Names{"LNA", "VGA"};
    }
    Range getGainRange(int, size_t, const string &name) const override {
        if (driver == "sdrplay") return name == "IFGR" ? Range(20, 59) : Range(0, 9);
        return Range(0, name == "LNA" ? 40 : 20);
    }
    void setGain(int direction, size_t channel, double gain) override {
        driver == "sdrplay" ? Device::setGain(direction, channel, gain) : log("gain", overall = gain);
    }
    double getGain(int direction, size_t channel) const override {
        return driver == "sdrplay" ? Device::getGain(direction, channel) : overall;
    }
    void setGain(int, size_t, const string &name, double gain) override { log("gain", name, gains[name] = gain); }
    double getGain(int, size_t, const string &name) const override { return gains.at(name); }

    SoapySDR::ArgInfoList getSettingInfo() const override { return listing({"biastee", "mode"}); }
    SoapySDR::ArgInfoList getSettingInfo(int, size_t) const override { return listing({"notch"}); }
    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
        return listing({driver == "uhd" ? "num_recv_frames" : "buffers"});
    }
    void writeSetting(const string &key, const string &value) override {
        if (value == "bad") throw std::runtime_error("no such value");
        log("setting", key, value);
    }
    void writeSetting(int, size_t channel, const string &key, const string &value) override {
        log("channel_setting", channel, key, value);
    }

    // Like an Airspy, it takes rates and frequencies that it does not offer.
    RangeList getSampleRateRange(int, size_t) const override {
        if (driver != "uhd") return {Range(1e6 / 12, 1e6 / 12), Range(200e3, 2e9)};
        RangeList rates;
        for (int n = 128; n; n--) rates.emplace_back(16e6 / n, 16e6 / n);
        return rates;
    }
    void setSampleRate(int, size_t, double value) override {
        if (text(args, "uri") == "starting") throw std::runtime_error("not ready");
        if (text(args, "uri") == "slow") value /= 2;
        log("rate", rate = driver == "uhd" ? std::min(value, 61.44e6) : coarse(value, "rate_step"));
    }
    long long getHardwareTime(const string &) const override { return 0; }
    double getSampleRate(int, size_t) const override { return rate; }
    RangeList getFrequencyRange(int, size_t) const override { return {Range(1e6, 6e9)}; }

    // Like an RTL-SDR, it has its ppm as a part of the frequency, and leaves the rest to the library.
    Names listFrequencies(int, size_t) const override { return plain ? Names{"RF"} : Names{"RF", "CORR"}; }
    double getFrequency(int, size_t channel, const string &part) const override {
        return part == "RF" ? centers[channel] : ppm;
    }
    void setFrequency(int, size_t channel, const string &part, double value, const Kwargs &) override {
        if (part == "CORR") return log("ppm", ppm = value);
        std::lock_guard<std::mutex> lock(tuning);
        center = centers[channel] = coarse(value, "center_step") + channel * number("skew", 0);
        const Count from = active ? taken() : 0;
        tunings.emplace_back(from, center);
        log("center", center, from);
    }

    Names getStreamFormats(int, size_t) const override { return {native, SOAPY_SDR_CF32}; }
    string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = number("scale", 2048);
        return native;
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return mtu; }

    SoapySDR::Stream *setupStream(int direction, const string &wanted, const std::vector<size_t> &channels,
                                  const Kwargs &streamArgs) override {
        if (number("streamless", 0)) throw std::runtime_error("no buffers");
        format = wanted;
        receivers = channels;
        size = SoapySDR::formatToSize(format);
        scale = format == native ? number("scale", 2048) : 1;
        log("stream", direction == SOAPY_SDR_RX ? "rx" : "tx", format, channels.at(0), text(streamArgs, "buffers", "-"));
        if (streamArgs.count("bufflen")) log("bufflen", streamArgs.at("bufflen"));
        if (direction == SOAPY_SDR_TX) sent.open(text(args, "out"), std::ios::binary);
        if (text(args, "signal") == "noise") makeNoise();
        if (args.count("play")) readLoop(text(args, "play"));
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }
    void closeStream(SoapySDR::Stream *) override { sent.close(); }

    int activateStream(SoapySDR::Stream *, int flags, long long timeNs, size_t) override {
        if (driver == "uhd" && receivers.size() > 1 && !(flags & SOAPY_SDR_HAS_TIME && timeNs > 0))
            throw std::runtime_error("stream now on multiple channels will fail to time align");
        if (number("dead", 0)) return SOAPY_SDR_STREAM_ERROR;
        if (world.start) next = taken();
        else world.start = now();
        clockZero = next;
        const double utc = Seconds(std::chrono::system_clock::now().time_since_epoch()).count();
        if (text(args, "time") == "utc") clockOffset = Count(utc) * 1000000000;
        active = true;
        log("activate", world.start, clockOffset);
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *, int, long long) override {
        log("deactivate", next, taken());
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t room, int &flags, long long &timeNs,
                   long timeoutUs) override {
        if (flags) return SOAPY_SDR_NOT_SUPPORTED;  // UHD reads them, so they must come zeroed.
        const double deadline = now() + timeoutUs * 1e-6;
        if (unplugged()) {
            sleepUntil(driver == "plutosdr" ? now() + 2 : deadline);
            return SOAPY_SDR_TIMEOUT;
        }
        const int code = readPacket(buffers, 0, room, flags, timeNs, deadline);
        if (code <= 0 || driver != "lime") return code;
        size_t filled = code;
        for (long long laterNs; filled < room;)
            filled += std::max(readPacket(buffers, filled, room - filled, flags, laterNs, INFINITY), 0);
        return filled;
    }

    int readPacket(void *const *buffers, size_t filled, size_t room, int &flags, long long &timeNs, double deadline) {
        if (const int code = misbehave(deadline); code <= 0) return code;
        if (taken() - next > held * rate + mtu) {
            next = taken();
            return SOAPY_SDR_OVERFLOW;
        }
        const Count count = allowance(std::min<Count>(room, packet - next % packet));
        const double ready = world.start + (next + count) / rate;
        sleepUntil(std::min(ready, deadline));
        if (ready > deadline) return SOAPY_SDR_TIMEOUT;

        for (size_t row = 0; row < receivers.size(); row++) {
            char *place = static_cast<char *>(buffers[row]) + filled * size;
            loop.empty() ? playTone(place, count, receivers[row]) : playLoop(place, count);
        }
        if (stamped) {
            flags |= SOAPY_SDR_HAS_TIME;
            timeNs = clockOffset + std::llround((next - clockZero) * 1e9L / rate);
        }
        next += count;
        if (const Fault *fault = coming(); fault && fault->kind == "abrupt" && fault->at <= next)
            flags |= SOAPY_SDR_END_ABRUPT;
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t offered, int &flags, long long,
                    long timeoutUs) override {
        if (!active) return SOAPY_SDR_STREAM_ERROR;
        const double deadline = now() + timeoutUs * 1e-6;
        if (const int code = misbehave(deadline); code <= 0) return code;
        const double ready = world.start + next / rate - 0.1;
        sleepUntil(std::min(ready, deadline));
        if (ready > deadline) return SOAPY_SDR_TIMEOUT;
        const Count count = allowance(std::min<Count>(offered, mtu));
        sent.write(static_cast<const char *>(buffers[0]), count * size);
        next += count;
        if (flags & SOAPY_SDR_END_BURST) log("end_burst", next);
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &, long long &, long) override {
        return std::exchange(underflowed, false) ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT;
    }

private:
    const Kwargs args;
    World &world;
    const string driver = text(args, "driver");
    const string native = text(args, "format", SOAPY_SDR_CS16);
    const bool plain = number("plain", 0), stamped = text(args, "time", "1") != "0";
    const Count mtu = number("mtu", 4096), packet = number("packet", mtu);
    const double held = number("held", 60), tone = number("tone", 100.1e6);
    string format;
    size_t size = 0;
    double scale = 1, rate = 1e6, center = 100e6, ppm = 0, overall = 0, silentUntil = 0;
    double centers[2] = {center, center};
    std::map<string, double> gains;
    std::vector<size_t> receivers;
    int silence = 0;
    std::atomic<bool> active{false};
    bool underflowed = false;
    Count next = 0, clockZero = 0, clockOffset = 0, shortest = 0;
    std::vector<Fault> faults;
    std::mutex tuning;
    std::deque<std::pair<Count, double>> tunings{{0, center}};
    std::vector<char> loop;
    std::ofstream sent;

    double number(const string &key, double otherwise) const {
        return args.count(key) ? std::stod(args.at(key)) : otherwise;
    }
    double coarse(double value, const string &key) const {
        const double step = number(key, 0);
        return step ? step * std::round(value / step) : value;
    }
    bool unplugged() const { return args.count("port") && firstWord(args.at("port")) != text(args, "uri", "?"); }
    Count taken() const { return Count((now() - world.start) * rate); }

    template <typename... Words> void log(const Words &...words) const {
        std::ofstream file(text(args, "log"), std::ios::app);
        ((file << std::setprecision(17) << words << ' '), ...) << '\n';
    }

    static SoapySDR::ArgInfoList listing(const Names &keys) {
        SoapySDR::ArgInfoList list(keys.size());
        for (size_t n = 0; n < keys.size(); n++) {
            list[n].key = keys[n];
            list[n].type = keys[n] == "biastee" ? SoapySDR::ArgInfo::BOOL : SoapySDR::ArgInfo::STRING;
        }
        return list;
    }

    const Fault *coming() const {
        return world.faultsDone < faults.size() ? &faults[world.faultsDone] : nullptr;
    }

    Count allowance(Count count) const {
        if (shortest) count = std::min(count, 1 + next % shortest);
        const Fault *fault = coming();
        return fault && fault->at > next ? std::min(count, fault->at - next) : count;
    }

    // The code that a call returns because of a fault, or 1 if it may go ahead.
    int misbehave(double deadline) {
        for (const Fault *fault; now() >= silentUntil && (fault = coming()) && fault->at <= next;) {
            world.faultsDone++;
            const string &kind = fault->kind;
            if (kind == "short") shortest = fault->size;
            else if (kind == "underflow") underflowed = true;
            else if (kind == "clock") clockOffset += Count(fault->size * 1e9);
            else if (kind == "hang") log("hang"), sleepUntil(now() + fault->size);
            else if (kind == "timeouts" || kind == "zeros" || kind == "unplug") {
                silentUntil = now() + fault->size;
                silence = kind == "zeros" ? 0 : SOAPY_SDR_TIMEOUT;
                if (kind == "unplug") world.awayUntil = std::exchange(silentUntil, INFINITY);
            } else {
                next += Count(fault->size);
                if (kind == "overflow") return SOAPY_SDR_OVERFLOW;
                if (kind == "corrupt") return SOAPY_SDR_CORRUPTION;
                if (kind == "throw") throw std::runtime_error("transfer failed");
            }
        }
        if (now() >= silentUntil) return 1;
        if (silence) sleepUntil(deadline);
        return silence;
    }

    void store(char *place, std::complex<double> value) const {
        const double parts[] = {value.real() * scale, value.imag() * scale};
        for (int n = 0; n < (format[0] == 'C' ? 2 : 1); n++) {
            if (format == SOAPY_SDR_CF32) reinterpret_cast<float *>(place)[n] = parts[n];
            else if (format == SOAPY_SDR_CS8) place[n] = std::lrint(parts[n]);
            else if (format == SOAPY_SDR_CU8) place[n] = std::lrint(parts[n] + 127.5);
            else reinterpret_cast<int16_t *>(place)[n] = std::lrint(parts[n]);
        }
    }

    // Samples that were waiting in the driver at a retune are still of the old frequency.
    void playTone(char *place, Count count, size_t receiver) {
        std::lock_guard<std::mutex> lock(tuning);
        for (Count n = next; n < next + count; n++, place += size) {
            auto tuning = tunings.rbegin();
            while (tuning->first > n) tuning++;
            const double turns = (tone - tuning->second) / rate * n + receiver / 8.0;
            store(place, std::polar(0.5, 2 * M_PI * (turns - std::floor(turns))));
        }
    }

    void makeNoise() {
        std::mt19937 random;
        std::normal_distribution<double> normal(0, 0.1);
        loop.resize(65521 * size);
        for (size_t n = 0; n < loop.size(); n += size) store(&loop[n], {normal(random), normal(random)});
    }

    void readLoop(const string &path) {
        std::ifstream file(path, std::ios::binary);
        for (std::complex<float> sample; file.read(reinterpret_cast<char *>(&sample), sizeof sample);) {
            loop.resize(loop.size() + size);
            store(&loop[loop.size() - size], sample);
        }
    }

    void playLoop(char *place, Count count) const {
        for (size_t at = next * size % loop.size(), left = count * size; left; at = 0) {
            const size_t bytes = std::min(left, loop.size() - at);
            std::memcpy(place, &loop[at], bytes);
            place += bytes;
            left -= bytes;
        }
    }
};

SoapySDR::KwargsList find(const Kwargs &args) {
    if (now() < worldOf(args).awayUntil) return {};
    Kwargs found{{"label", text(args, "label", "Test radio")}, {"serial", text(args, "serial", "0")}};
    if (args.count("port") && (found["uri"] = firstWord(args.at("port"))).empty()) return {};
    return {found};
}

// These are found only when asked for by name.
SoapySDR::KwargsList findNamed(const Kwargs &args) {
    const string driver = text(args, "driver");
    static SoapySDR::KwargsList cached;
    if (driver == "plutosdr") return cached.empty() ? cached = find(args) : cached;
    SoapySDR::KwargsList radios;
    for (Kwargs found : driver.empty() ? radios : find(args)) {
        if (driver == "uhd") found["type"] = "b200";
        if (driver != "sdrplay") return {found};
        for (const auto mode : {"ST", "DT", "MA", "MA8"})
            if ((found["mode"] = mode) == text(args, "mode", mode)) radios.push_back(found);
    }
    return radios;
}

SoapySDR::Device *make(const Kwargs &args) { return new TestRadio(args); }

const SoapySDR::Registry registrations[] = {
    {"testradio", &find, &make, SOAPY_SDR_ABI_VERSION},
    {"lime", &findNamed, &make, SOAPY_SDR_ABI_VERSION},
    {"plutosdr", &findNamed, &make, SOAPY_SDR_ABI_VERSION},
    {"sdrplay", &findNamed, &make, SOAPY_SDR_ABI_VERSION},
    {"uhd", &findNamed, &make, SOAPY_SDR_ABI_VERSION},
};

}  // namespace
