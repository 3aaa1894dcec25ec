// Times single-precision FFTW, out of place and planned with FFTW_MEASURE, for
// the length in its argument. For each count on stdin it runs that many
// transforms and prints their seconds, so that rivals can take turns with it.

#include <fftw3.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    int n = atoi(argv[1]), count;
    fftwf_complex *src = fftwf_alloc_complex(n), *dst = fftwf_alloc_complex(n);
    fftwf_plan plan = fftwf_plan_dft_1d(n, src, dst, FFTW_FORWARD, FFTW_MEASURE);
    for (int i = 0; i < 2 * n; i++)
        ((float *)src)[i] = rand() / (float)RAND_MAX;

    while (scanf("%d", &count) == 1) {
        struct timespec start, end;
        clock_gettime(CLOCK_MONOTONIC, &start);
        while (count-- > 0)
            fftwf_execute(plan);
        clock_gettime(CLOCK_MONOTONIC, &end);
        printf("%.9f\n", end.tv_sec - start.tv_sec + (end.tv_nsec - start.tv_nsec) / 1e9);
        fflush(stdout);
    }
    return 0;
}
