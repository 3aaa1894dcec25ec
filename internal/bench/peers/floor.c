// The FFTW floor: the least that a block correlator must do. On one core it
// reads an IQ stream of ci8 samples, converts them, transforms blocks of 2048
// and accumulates every cross-spectrum. It prints the CPU seconds, without
// planning, and as a check the lag in samples between the first two sensors.

#include <complex.h>
#include <fftw3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { SENSORS = 4, PAIRS = SENSORS * (SENSORS - 1) / 2, BLOCK = 2048 };
enum { TAR_RECORD = 512, TAR_SIZE_AT = 124, MAX_MEMBER = 1 << 22 };

static signed char data[SENSORS][MAX_MEMBER];
static _Alignas(64) fftwf_complex samples[BLOCK], spectra[SENSORS][BLOCK], cross[PAIRS][BLOCK];

// Reads the next recording's samples, and returns their number, or 0 at the end.
static long read_recording(FILE *tar, signed char *to) {
    char header[TAR_RECORD];
    while (fread(header, TAR_RECORD, 1, tar) == 1 && header[0] != 0) {
        long size = strtol(header + TAR_SIZE_AT, NULL, 8);
        size_t records = (size + TAR_RECORD - 1) / TAR_RECORD;
        if (size > MAX_MEMBER || fread(to, TAR_RECORD, records, tar) != records)
            return 0;
        if (strstr(header, ".sigmf-data"))
            return size / 2;
    }
    return 0;
}

static void accumulate_block(fftwf_plan plan, long first) {
    for (int s = 0; s < SENSORS; s++) {
        for (int i = 0; i < 2 * BLOCK; i++)
            ((float *)samples)[i] = data[s][2 * first + i];
        fftwf_execute_dft(plan, samples, spectra[s]);
    }
    for (int a = 0, pair = 0; a < SENSORS; a++)
        for (int b = a + 1; b < SENSORS; b++, pair++)
            for (int i = 0; i < BLOCK; i++)
                cross[pair][i] += spectra[a][i] * conjf(spectra[b][i]);
}

static int first_pair_lag(fftwf_plan plan) {
    fftwf_execute_dft(plan, cross[0], samples); // forward, so the lags are negated
    int best = 0;
    for (int i = 0; i < BLOCK; i++)
        if (cabsf(samples[i]) > cabsf(samples[best]))
            best = i;
    return best < BLOCK / 2 ? -best : BLOCK - best;
}

int main(void) {
    fftwf_plan plan = fftwf_plan_dft_1d(BLOCK, samples, spectra[0], FFTW_FORWARD, FFTW_MEASURE);
    struct timespec start, end;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &start);
    for (;;) {
        long count = 0;
        for (int s = 0; s < SENSORS; s++)
            count = read_recording(stdin, data[s]);
        if (count == 0)
            break;
        memset(cross, 0, sizeof cross);
        for (long first = 0; first + BLOCK <= count; first += BLOCK)
            accumulate_block(plan, first);
    }
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &end);
    printf("%.6f %d\n", end.tv_sec - start.tv_sec + (end.tv_nsec - start.tv_nsec) / 1e9, first_pair_lag(plan));
    return 0;
}
