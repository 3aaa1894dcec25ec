// The vendor requests of a HackRF's firmware.

#include "radio.h"

#include <string.h>

enum request {
	SET_MODE = 1,
	SET_RATE = 6,
	SET_FILTER = 7,
	GET_BOARD = 14,
	SET_FREQ = 16,
	SET_AMP = 17,
	SET_LNA_GAIN = 19,
	SET_VGA_GAIN = 20,
	SET_TX_GAIN = 21,
	SET_BIAS_TEE = 23,
	SET_HW_SYNC = 29,
	SET_CLOCK_OUT = 32,
	GET_M0_STATE = 41,
	SET_UNDERRUN_LIMIT = 42,
	SET_OVERRUN_LIMIT = 43,
	GET_CLOCK_IN = 44,
};

enum board { ONE_R9 = 4 };

static const char *const names[256] = {
	[SET_MODE] = "mode",         [SET_FILTER] = "filter",     [SET_AMP] = "amp",
	[SET_LNA_GAIN] = "lna-gain", [SET_VGA_GAIN] = "vga-gain", [SET_TX_GAIN] = "tx-gain",
	[SET_BIAS_TEE] = "bias-tee", [SET_HW_SYNC] = "hw-sync",   [SET_CLOCK_OUT] = "clock-out",
};

// All radios share one trigger wire. One that is armed too late never starts.
static void set_mode(radio *r, bool on)
{
	ticks t = now(r), second = r->rate_hz;
	r->running = false;
	r->started_s = on ? now_s() : 0;
	r->armed = on && r->awaits_trigger;
	if (r->armed && r->pps)
		start_stream(r, (t / second + 1) * second);
	if (!on || r->awaits_trigger)
		return;
	for (int i = 0; i < radio_count; i++)
		if (&radios[i] == r || radios[i].armed)
			start_stream(&radios[i], t);
}

// The r9 counts edges for 50 ms at a time, and so sees a new clock late.
static bool has_clock(const radio *r)
{
	double needs_s = r->board == ONE_R9 ? 0.095 : 0;
	for (int i = 0; i < radio_count; i++)
		if (&radios[i] != r && radios[i].clock_out && now_s() - radios[i].clock_out_s >= needs_s)
			return true;
	return r->clock_in;
}

// The sample clock is 400 MHz over a divider whose fraction has at most 20
// bits. One that needs more is cut short.
static double divided_rate(double asked_hz)
{
	const uint64_t source_hz = 400000000, hz = asked_hz, longest = (1 << 20) - 1;
	for (uint64_t denominator = 1; denominator <= longest; denominator++)
		if (source_hz * denominator % hz == 0)
			return asked_hz;
	return (double)source_hz * longest / (source_hz * longest / hz);
}

// Until it has reprogrammed the radio, firmware 2026.01 shows the last run's counters.
static void read_counters(const radio *r, uint32_t *words)
{
	enum { BYTES = 2, SHORTFALLS = 4, FAULT = 9 };
	bool stale = r->stale_counters && r->moved_bytes == 0 && (r->started_s == 0 || now_s() - r->started_s < 0.03);
	words[BYTES] = stale ? 3000000000 : r->moved_bytes;
	words[SHORTFALLS] = stale ? 7 : r->shortfalls;
	words[FAULT] = stale && r->stale_counters > 1 ? 2 : 0; // a transmitter's timeout
}

int hackrf_control(radio *r, uint8_t request, uint16_t value, uint16_t index, uint8_t *data, uint16_t length)
{
	uint32_t words[10] = {0}, argument = value | (uint32_t)index << 16;
	switch (request) {
	case SET_MODE:
		set_mode(r, value != 0);
		break;
	case SET_RATE:
		memcpy(words, data, 8);
		r->rate_hz = divided_rate((double)words[0] / words[1]);
		log_setting(r, "rate", r->rate_hz);
		break;
	case SET_FREQ:
		memcpy(words, data, 8);
		tune(r, words[0] * 1e6 + words[1]);
		break;
	case SET_LNA_GAIN:
	case SET_VGA_GAIN:
	case SET_TX_GAIN:
		argument = index;
		data[0] = 1;
		break;
	case SET_HW_SYNC:
		r->awaits_trigger = value;
		break;
	case SET_CLOCK_OUT:
		r->clock_out = value;
		r->clock_out_s = now_s();
		break;
	case GET_BOARD:
		data[0] = r->board;
		break;
	case GET_CLOCK_IN:
		data[0] = has_clock(r);
		break;
	case GET_M0_STATE:
		read_counters(r, words);
		memcpy(data, words, sizeof words);
		break;
	case SET_FILTER:
	case SET_AMP:
	case SET_BIAS_TEE:
	case SET_UNDERRUN_LIMIT:
	case SET_OVERRUN_LIMIT:
		break;
	default:
		return LIBUSB_ERROR_PIPE;
	}
	if (names[request])
		log_setting(r, names[request], argument);
	return length;
}
