// The files through which a test describes the bus and sees what happened on it.

#include "radio.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

radio radios[MOST_RADIOS];
int radio_count;

static const char *path_of(const char *name, const char *suffix)
{
	static __thread char path[4096];
	snprintf(path, sizeof path, "%s/%s%s", getenv("FAKEUSB"), name, suffix);
	return path;
}

static FILE *open_file(const char *name, const char *suffix, const char *mode)
{
	const char *path = path_of(name, suffix);
	FILE *file = fopen(path, mode);
	if (!file) {
		perror(path);
		abort();
	}
	return file;
}

static void load_signal(struct signal *s, const char *name)
{
	FILE *file = open_file(name, "", "r");
	s->samples = lseek(fileno(file), 0, SEEK_END) / 2;
	s->bytes = mmap(NULL, 2 * s->samples, PROT_READ, MAP_PRIVATE, fileno(file), 0);
	fclose(file);
}

void load_bench(void)
{
	memset(radios, 0, sizeof radios);
	radio_count = 0;
	FILE *file = open_file("bus", "", "r");
	for (char kind[16], name[256]; radio_count < MOST_RADIOS; radio_count++) {
		radio *r = &radios[radio_count];
		if (fscanf(file, "%15s %63s %lld %lld %lld %lld %lld %lld %lld %lld %lld %lld %d", kind, r->serial, &r->api,
			   &r->clock_in, &r->pps, &r->forbidden, &r->strict, &r->shortfall_at, &r->unplug_at, &r->board,
			   &r->stale_counters, &r->flush_times_out, &r->signal_count) != 13)
			break;
		r->is_hackrf = strcmp(kind, "hackrf") == 0;
		r->awaits_trigger = r->is_hackrf; // as some earlier program may have left it
		for (int i = 0; i < r->signal_count && fscanf(file, "%lf %255s", &r->signals[i].freq_hz, name) == 2; i++)
			load_signal(&r->signals[i], name);
	}
	fclose(file);
}

// A file remembers this, since the bus is read anew when no radio is open.
void unplug(radio *r)
{
	r->unplugged = true;
	fclose(open_file(r->serial, ".unplugged", "w"));
}

bool is_attached(radio *r)
{
	if (access(path_of(r->serial, ".unplugged"), F_OK) != 0)
		return true;
	if (access(path_of(r->serial, ".replugged"), F_OK) != 0)
		return false;
	r->unplugged = r->unplug_at = 0;
	return true;
}

void log_setting(radio *r, const char *name, double value)
{
	FILE *file = open_file(r->serial, ".log", "a");
	fprintf(file, "%s %.17g\n", name, value);
	fclose(file);
}

void log_transmission(radio *r, const uint8_t *bytes, int length)
{
	FILE *file = open_file(r->serial, ".sent", "a");
	fwrite(bytes, 1, length, file);
	fclose(file);
}
