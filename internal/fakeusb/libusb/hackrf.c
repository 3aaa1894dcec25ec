// The vendor requests of a HackRF One's firmware.

#include "radio.h"

#include <string.h>

enum request {
	SET_MODE = 1,
	SET_RATE = 6,
	SET_FILTER = 7,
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
	r->armed = on && r->awaits_trigger;
	if (r->armed && r->pps)
		start_stream(r, (t / second + 1) * second);
	if (!on || r->awaits_trigger)
		return;
	for (int i = 0; i < radio_count; i++)
		if (&radios[i] == r || radios[i].armed)
			start_stream(&radios[i], t);
}

static bool has_clock(const radio *r)
{
	for (int i = 0; i < radio_count; i++)
		if (&radios[i] != r && radios[i].clock_out)
			return true;
	return r->clock_in;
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
		r->rate_hz = (double)words[0] / words[1];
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
		break;
	case GET_CLOCK_IN:
		data[0] = has_clock(r);
		break;
	case GET_M0_STATE:
		words[2] = r->moved_bytes;
		words[4] = r->shortfalls;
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
