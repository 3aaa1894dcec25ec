// A SoapySDR module for a radio like a USRP, which runs in real time. As real
// drivers do, it accepts every setting, and rounds or ignores it.
//
//   serial       the file of the samples that it hears; without it, two radios are found
//   format       their format (CS16)
//   stamps       "none" for no timestamps and no pulse, or "double" for a counter that runs double
//   pulse        "none", or its delay after each second of UTC in ms (0)
//   unlocked     the name of a sensor that reads false
//   deaf         "antenna" or "clock": a setting that it lists, and ignores
//   overflow_ms  when it loses samples, after the start
//   unplug_ms    when it fails
//   buffer_ms    how late the computer may be before it overflows (any)

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <cmath>
#include <cstdio>
#include <cstring>
#include <stdexcept>
#include <time.h>

namespace {

using std::string;
using Names = std::vector<string>;
using Ns = long long;

constexpr Ns SECOND = 1000000000, MILLISECOND = 1000000;
constexpr long long LOST_SAMPLES = 4321;

Ns utc()
{
	timespec t;
	clock_gettime(CLOCK_REALTIME, &t);
	return t.tv_sec * SECOND + t.tv_nsec;
}

double clamp(double value, double least, double most) { return std::fmin(std::fmax(value, least), most); }

class Radio : public SoapySDR::Device {
	SoapySDR::Kwargs args;
	std::vector<char> air;
	string antenna = "TX/RX", clock_source = "internal", time_source = "internal";
	double freq_hz = 0, gain_db = 0, filter_hz = 56e6;
	long long rate_hz = 1000000;
	// The counter is UTC plus an offset, which changes at the pulse set_at.
	Ns offset = 12345 - utc(), next_offset = offset, set_at = 0;
	// Samples are numbered since the Unix epoch, so that all radios hear the same air.
	long long first = 0, next = 0;
	bool overflowed = false;

	string arg(const string &key, const string &otherwise = "") const { return args.count(key) ? args.at(key) : otherwise; }
	Ns duration(const string &key) const { return atoll(arg(key).c_str()) * MILLISECOND; }
	Ns time_of(long long sample) const { return (__int128)sample * SECOND / rate_hz; }
	long long sample_at(Ns t) const { return (__int128)t * rate_hz / SECOND; }
	bool is_past(const string &key) const { return args.count(key) && time_of(next - first) >= duration(key); }
	Ns counter(Ns t) const { return t + (t >= set_at ? next_offset : offset); }
	Ns last_pulse() const { return (utc() - duration("pulse")) / SECOND * SECOND + duration("pulse"); }

public:
	explicit Radio(const SoapySDR::Kwargs &args) : args(args)
	{
		FILE *file = fopen(arg("serial").c_str(), "r");
		if (!file)
			throw std::runtime_error("no simulated radio has that serial");
		fseek(file, 0, SEEK_END);
		air.resize(ftell(file));
		rewind(file);
		air.resize(fread(air.data(), 1, air.size(), file));
		fclose(file);
	}

	size_t getNumChannels(int) const override { return 2; }
	SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{200e3, 40e6}}; }
	void setSampleRate(int, size_t, double hz) override { rate_hz = 40e6 / std::round(40e6 / hz); }
	double getSampleRate(int, size_t) const override { return rate_hz; }
	void setFrequency(int, size_t, double hz, const SoapySDR::Kwargs &) override { freq_hz = clamp(hz, 70e6, 6e9); }
	double getFrequency(int, size_t) const override { return freq_hz; }
	void setGain(int, size_t, double db) override { gain_db = clamp(db, 0, 76); }
	double getGain(int, size_t) const override { return gain_db; }
	void setBandwidth(int, size_t, double hz) override { filter_hz = clamp(hz, 200e3, 56e6); }
	double getBandwidth(int, size_t) const override { return filter_hz; }
	Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
	void setAntenna(int, size_t, const string &name) override { antenna = arg("deaf") == "antenna" ? antenna : name; }
	string getAntenna(int, size_t) const override { return antenna; }
	Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
	void setClockSource(const string &name) override { clock_source = arg("deaf") == "clock" ? clock_source : name; }
	string getClockSource() const override { return clock_source; }
	Names listTimeSources() const override { return listClockSources(); }
	void setTimeSource(const string &name) override { time_source = name; }
	string getTimeSource() const override { return time_source; }
	Names listSensors() const override { return {"ref_locked", "gps_locked"}; }
	string readSensor(const string &name) const override { return name == arg("unlocked") ? "false" : "true"; }

	bool hasHardwareTime(const string &) const override { return arg("stamps") != "none"; }

	Ns getHardwareTime(const string &what) const override
	{
		if (what != "PPS")
			return counter(utc());
		return time_source == "internal" || arg("pulse") == "none" ? 0 : counter(last_pulse());
	}

	void setHardwareTime(Ns t, const string &what) override
	{
		Ns now = utc();
		offset = counter(now) - now;
		set_at = what == "PPS" ? last_pulse() + SECOND : now;
		next_offset = t - set_at;
	}

	string getNativeStreamFormat(int, size_t, double &) const override { return arg("format", "CS16"); }

	SoapySDR::Stream *setupStream(int, const string &format, const std::vector<size_t> &channels, const SoapySDR::Kwargs &) override
	{
		args["format"] = format;
		if (channels.at(0) == 1) // it has no antenna
			air.assign(air.size(), 0);
		return (SoapySDR::Stream *)this;
	}

	int activateStream(SoapySDR::Stream *, int, Ns, size_t) override
	{
		first = next = sample_at(utc());
		return 0;
	}

	int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags, Ns &stamp, long) override
	{
		if (is_past("unplug_ms"))
			return SOAPY_SDR_STREAM_ERROR;
		if (!overflowed && is_past("overflow_ms")) {
			overflowed = true;
			next += LOST_SAMPLES;
			return SOAPY_SDR_OVERFLOW;
		}
		if (args.count("buffer_ms") && utc() - time_of(next) > duration("buffer_ms")) {
			next = sample_at(utc());
			return SOAPY_SDR_OVERFLOW;
		}
		Ns ready = time_of(next + count);
		timespec until = {ready / SECOND, ready % SECOND};
		while (clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &until, nullptr) != 0) {}

		size_t size = SoapySDR::formatToSize(arg("format"));
		for (size_t done = 0, run; done < count * size; done += run) {
			size_t at = (next * size + done) % air.size();
			run = std::min(count * size - done, air.size() - at);
			memcpy((char *)buffers[0] + done, &air[at], run);
		}
		flags = arg("stamps") == "none" ? 0 : SOAPY_SDR_HAS_TIME;
		stamp = counter(time_of(next)) * (arg("stamps") == "double" ? 2 : 1);
		next += count;
		return count;
	}
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args)
{
	if (args.count("serial"))
		return {args};
	return {{{"serial", "a0"}, {"label", "Radio, first"}}, {{"addr", "192.0.2.7"}, {"label", "Radio"}}};
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Radio(args); }

SoapySDR::Registry registration("simulated", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
