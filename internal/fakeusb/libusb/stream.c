// Samples, in real time, through the queue of bulk transfers.

#include "radio.h"

#include <math.h>
#include <string.h>
#include <time.h>

enum {
	BUFFER_SAMPLES = 16384,    // in a HackRF
	SHORTFALL_SAMPLES = 54321, // lost in a shortfall that a test asks for
	// A dongle's synthesizer runs up to 3.57 MHz above what it receives.
	HEARD_WITHIN_HZ = 4000000,
};

long double now_s(void)
{
	struct timespec t;
	clock_gettime(CLOCK_REALTIME, &t);
	return t.tv_sec + t.tv_nsec * 1e-9L;
}

ticks now(const radio *r) { return llroundl(now_s() * r->rate_hz); }

void tune(radio *r, double freq_hz)
{
	memmove(&r->tunings[1], &r->tunings[0], sizeof r->tunings - sizeof r->tunings[0]);
	r->tunings[0].from = r->running ? now(r) : 0;
	r->tunings[0].freq_hz = freq_hz;
	log_setting(r, "freq", freq_hz);
}

void start_stream(radio *r, ticks first)
{
	r->running = true;
	r->armed = false;
	r->next = first;
	r->moved_bytes = r->shortfalls = 0;
	r->tunings[0].from = 0;
}

static const struct signal *heard(const radio *r, double freq_hz)
{
	for (int i = 0; i < r->signal_count; i++)
		if (fabs(r->signals[i].freq_hz - freq_hz) < HEARD_WITHIN_HZ)
			return &r->signals[i];
	return NULL;
}

// receive fills a buffer from r->next on, each sample as the radio was tuned at its time.
static void receive(radio *r, uint8_t *bytes, ticks count)
{
	for (ticks run; count > 0; count -= run, bytes += 2 * run, r->next += run) {
		int i = 0;
		run = count;
		for (; i < TUNINGS_KEPT - 1 && r->tunings[i].from > r->next; i++)
			run = fmin(run, r->tunings[i].from - r->next);
		const struct signal *s = heard(r, r->tunings[i].freq_hz);
		if (!s) {
			memset(bytes, r->is_hackrf ? 0 : 128, 2 * run);
			continue;
		}
		ticks phase = r->next % s->samples;
		run = fmin(run, s->samples - phase);
		memcpy(bytes, s->bytes + 2 * phase, 2 * run);
	}
}

int submit(radio *r, struct libusb_transfer *transfer)
{
	if (r->unplugged)
		return LIBUSB_ERROR_NO_DEVICE;
	if (!r->is_hackrf && r->queued == 0)
		start_stream(r, now(r));
	ticks first = r->next;
	for (int i = 0; i < r->queued; i++) {
		if (r->queue[i].transfer == transfer)
			return LIBUSB_ERROR_BUSY;
		first += r->queue[i].lost + r->queue[i].transfer->length / 2;
	}
	ticks late = now(r) - first - BUFFER_SAMPLES;
	// libhackrf marks only its flush so. The wait is counted in samples, to be blind to load.
	bool is_flush = transfer->flags & LIBUSB_TRANSFER_FREE_BUFFER;
	r->queue[r->queued++] = (struct queued){
		.transfer = transfer,
		.lost = r->strict && r->running && late > 0 ? late : 0,
		.timed_out = r->flush_times_out && is_flush && first + transfer->length / 2 - r->next > 0.1 * r->rate_hz,
	};
	return 0;
}

static void move_samples(radio *r, const struct queued *q)
{
	struct libusb_transfer *t = q->transfer;
	int64_t whole = r->shortfall_at - r->moved_bytes; // bytes before the shortfall
	bool falls_short = r->shortfall_at > 0 && 0 <= whole && whole < t->length;
	r->shortfalls += falls_short + (q->lost > 0);
	r->next += q->lost;
	if (!(t->endpoint & LIBUSB_ENDPOINT_IN)) {
		log_transmission(r, t->buffer, t->length);
		r->next += t->length / 2;
	} else if (falls_short) {
		receive(r, t->buffer, whole / 2);
		r->next += SHORTFALL_SAMPLES;
		receive(r, t->buffer + whole, (t->length - whole) / 2);
	} else {
		receive(r, t->buffer, t->length / 2);
	}
	r->moved_bytes += t->length;
	if (r->unplug_at > 0 && r->moved_bytes >= r->unplug_at)
		unplug(r);
}

// finish_transfer takes a transfer off the queue if its time has come.
struct libusb_transfer *finish_transfer(radio *r)
{
	for (int i = 0; i < r->queued; i++) {
		struct queued q = r->queue[i];
		struct libusb_transfer *t = q.transfer;
		t->actual_length = 0;
		if (q.cancelled || r->unplugged) {
			t->status = q.cancelled ? LIBUSB_TRANSFER_CANCELLED : LIBUSB_TRANSFER_NO_DEVICE;
		} else if (q.timed_out && i <= 2) { // with the others still on their way
			t->status = LIBUSB_TRANSFER_TIMED_OUT;
		} else if (i == 0 && r->running && now(r) >= r->next + q.lost + t->length / 2) {
			move_samples(r, &q);
			t->status = LIBUSB_TRANSFER_COMPLETED;
			t->actual_length = t->length;
		} else {
			continue;
		}
		memmove(&r->queue[i], &r->queue[i + 1], (--r->queued - i) * sizeof q);
		return t;
	}
	return NULL;
}
