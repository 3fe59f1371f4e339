/* The two-scale model as it is usually run: every increment of every cycle, by radial return.
 * It is the yardstick of speed.py: the full tensor, with h = 1, k = 0 and m = 0.
 *
 * Arguments: max_stress R E nu C_y sigma_f S s p_D D_c increments_per_cycle
 * Prints: the life, the number of increments, and the seconds that they took. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double contracted(const double t[6]) {
    return t[0] * t[0] + t[1] * t[1] + t[2] * t[2] + 2 * (t[3] * t[3] + t[4] * t[4] + t[5] * t[5]);
}

int main(int count, char **text) {
    if (count != 12) return 2;
    double x[11];
    for (int i = 0; i < 11; i++) x[i] = atof(text[i + 1]);
    const double top = x[0], bottom = x[0] * x[1], E = x[2], nu = x[3], C_y = x[4];
    const double sigma_f = x[5], S = x[6], s = x[7], p_D = x[8], D_c = x[9];
    const int n = (int)x[10];
    const double a = (1 + nu) / (3 * (1 - nu)), b = 2 * (4 - 5 * nu) / (15 * (1 - nu));
    const double H = E / (1 + nu) * (1 - b);

    double (*stress)[6] = calloc(n, sizeof *stress);
    for (int i = 0; i < n; i++) stress[i][0] = top - (top - bottom) * fabs(1 - 2.0 * (i + 1) / n);

    double strain[6] = {0}, X[6] = {0}, p = 0, D = 0;
    long done = 0;
    const clock_t start = clock();
    for (int step = 0; D < D_c && done < 4000000000L; done++, step = step + 1 < n ? step + 1 : 0) {
        const double *now = stress[step], trace = now[0] + now[1] + now[2], gain = 1 / (1 - b * D);
        double relative[6], middle[6];
        for (int i = 0; i < 6; i++)
            relative[i] = (now[i] - (i < 3 ? trace / 3 : 0) - H * strain[i]) * gain - X[i];
        const double eq = sqrt(1.5 * contracted(relative));
        if (eq <= sigma_f) continue;

        const double dp = (eq - sigma_f) / (1.5 * H * gain + C_y * (1 - D));
        const double per_eq = 1 / eq;
        for (int i = 0; i < 6; i++) {
            const double normal = relative[i] * per_eq, hardening = C_y * (1 - D) * normal * dp;
            middle[i] = X[i] + hardening / 2 + sigma_f * normal;
            strain[i] += 1.5 * normal * dp;
            X[i] += hardening;
        }
        p += dp;
        if (p <= p_D) continue;

        /* Y at the middle of the plastic part of the increment. */
        const double *before = stress[step ? step - 1 : n - 1];
        const double plastic = fmin(1, (eq - sigma_f) / (gain * 2 * (top - bottom) / n));
        const double rise = trace - before[0] - before[1] - before[2];
        const double micro = (trace - rise * plastic / 2) / (1 - a * D);
        const double Y = ((1 + nu) * contracted(middle) + (1 - 2 * nu) / 3 * micro * micro) / (2 * E);
        D += pow(Y / S, s) * dp;
    }
    printf("%.1f %ld %.6f\n", (double)done / n, done, (double)(clock() - start) / CLOCKS_PER_SEC);
    free(stress);
    return 0;
}
