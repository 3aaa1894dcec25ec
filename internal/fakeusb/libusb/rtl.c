// The registers of an RTL2832U with an R820T tuner, as far as they show what was set.

#include "radio.h"

#include <string.h>

enum {
	CRYSTAL_HZ = 28800000,
	// The index of a request chooses a block of registers, and its value an address.
	DEMODULATOR_PAGE_1 = 0x001,
	SYSTEM = 0x200,
	I2C = 0x600,
	WRITING = 0x10,
	GPIO_OUT = 0x3001,
	TUNER = 0x34,
};

// A write is the first register's address, and values from there on. rtl-sdr
// 0.6 sends one value at a time, and 2.0 several.
static bool writes(const uint8_t *data, int length, int address) { return data[0] <= address && address < data[0] + length - 1; }

static void write_tuner(radio *r, const uint8_t *data, int length)
{
	uint8_t *reg = r->tuner_registers;
	for (int i = 1; i < length; i++)
		reg[(uint8_t)(data[0] + i - 1)] = data[i];
	if (writes(data, length, 0x05))
		log_setting(r, "lna-step", reg[0x05] & 0x0f);
	if (writes(data, length, 0x15)) { // the synthesizer's last register
		double multiplier = 4 * (reg[0x14] & 0x3f) + (reg[0x14] >> 6) + 13 + (reg[0x16] << 8 | reg[0x15]) / 65536.0;
		tune(r, 2.0 * CRYSTAL_HZ * multiplier / (2 << (reg[0x10] >> 5)));
	}
}

static void write_demodulator(radio *r, int address, const uint8_t *data)
{
	if (address == 0x3f)
		log_setting(r, "correction-low-byte", data[0]);
	if (address == 0x9f)
		r->resampler_ratio = (uint32_t)(data[0] << 8 | data[1]) << 16;
	if (address == 0xa1) {
		r->resampler_ratio |= data[0] << 8 | data[1];
		r->resampler_ratio |= (r->resampler_ratio & 0x08000000) << 1;
		r->rate_hz = (double)CRYSTAL_HZ * (1 << 22) / r->resampler_ratio;
		log_setting(r, "rate", r->rate_hz);
		start_stream(r, now(r));
	}
}

int rtl_control(radio *r, bool reading, uint16_t value, uint16_t index, uint8_t *data, uint16_t length)
{
	// The tuner's identity, a locked synthesizer, and an oscillator in mid-range.
	static const uint8_t tuner_status[] = {0x69, 0, 0x02, 0, 0x04};
	int block = index & ~WRITING;
	if (reading) {
		memset(data, 0, length);
		if (block == I2C && value == TUNER)
			memcpy(data, tuner_status, length < sizeof tuner_status ? length : sizeof tuner_status);
	} else if (block == I2C && value == TUNER) {
		write_tuner(r, data, length);
	} else if (block == DEMODULATOR_PAGE_1) {
		write_demodulator(r, value >> 8, data);
	} else if (block == SYSTEM && value == GPIO_OUT) {
		log_setting(r, "bias-tee", data[0] & 1);
	}
	return length;
}
