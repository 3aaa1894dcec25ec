// A stand-in for libusb, with simulated radios on its bus. See ../fakeusb.go.

#pragma once

#include <libusb-1.0/libusb.h>
#include <stdbool.h>
#include <stdint.h>

enum { MOST_RADIOS = 8, MOST_SIGNALS = 4, MOST_TRANSFERS = 32, TUNINGS_KEPT = 64 };

// Times are counts of samples since the Unix epoch, so that the radios of all
// processes hear the same air.
typedef int64_t ticks;

// A signal is what a radio hears on one frequency. It repeats without end.
struct signal {
	double freq_hz;
	const uint8_t *bytes;
	int64_t samples;
};

struct queued {
	struct libusb_transfer *transfer;
	ticks lost; // just before its first sample
	bool cancelled, timed_out;
};

typedef struct libusb_device {
	// From the description of the bus; see Radio in ../fakeusb.go.
	bool is_hackrf;
	char serial[64];
	long long api, clock_in, pps, forbidden, strict, shortfall_at, unplug_at;
	long long board, stale_counters, flush_times_out;
	struct signal signals[MOST_SIGNALS];
	int signal_count;

	// Settings.
	int handles;
	bool claimed, clock_out, awaits_trigger, armed;
	double rate_hz;
	double clock_out_s, started_s; // when CLKOUT and streaming were switched on
	struct {
		ticks from;
		double freq_hz;
	} tunings[TUNINGS_KEPT]; // the latest first
	uint8_t tuner_registers[256];
	uint32_t resampler_ratio;

	// The stream.
	bool running, unplugged;
	ticks next; // the first sample of the first transfer in the queue
	int64_t moved_bytes;
	uint32_t shortfalls;
	struct queued queue[MOST_TRANSFERS];
	int queued;
} radio;

extern radio radios[MOST_RADIOS];
extern int radio_count;

// bench.c
void load_bench(void);
void unplug(radio *r);
bool is_attached(radio *r);
void log_setting(radio *r, const char *name, double value);
void log_transmission(radio *r, const uint8_t *bytes, int length);

// stream.c
long double now_s(void);
ticks now(const radio *r);
void tune(radio *r, double freq_hz);
void start_stream(radio *r, ticks first);
int submit(radio *r, struct libusb_transfer *transfer);
struct libusb_transfer *finish_transfer(radio *r);

// The answers to control transfers, in hackrf.c and rtl.c.
int hackrf_control(radio *r, uint8_t request, uint16_t value, uint16_t index, uint8_t *data, uint16_t length);
int rtl_control(radio *r, bool reading, uint16_t value, uint16_t index, uint8_t *data, uint16_t length);
