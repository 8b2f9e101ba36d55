/* Fits three decays at once. cc fit.c $(pkg-config --cflags --libs manymin) -lm */
#include <manymin.h>

#include <math.h>
#include <stdio.h>

enum { CURVES = 3, POINTS = 20 };

int main(void) {
    double x[POINTS], y[CURVES][POINTS];
    for (int i = 0; i < POINTS; i++) {
        x[i] = 0.25 * i;
        for (int c = 0; c < CURVES; c++)
            y[c][i] = 5 * exp(-(c + 1) * x[i]);
    }

    manymin_context *context = manymin_context_new();
    manymin_model *model = manymin_model_new(context);
    manymin_results *results = NULL;
    int failed = manymin_model_set_formula(model, "y = a*exp(-k*x)") ||
                 manymin_model_set_curves(model, CURVES, POINTS, NULL) ||
                 manymin_model_set_column(model, "x", x, "f8", 0, sizeof x[0]) ||
                 manymin_model_set_column(model, "y", y, "f8", sizeof y[0], sizeof y[0][0]) ||
                 manymin_fit(model, NULL, &results);
    if (failed) fprintf(stderr, "%s\n", manymin_context_error(context));

    const double *parameters = manymin_results_field(results, MANYMIN_X);
    for (size_t c = 0; c < manymin_results_count(results); c++)
        printf("%s: a = %g, k = %g\n",
               manymin_status_name((manymin_status)manymin_results_statuses(results)[c]), parameters[2 * c],
               parameters[2 * c + 1]);

    manymin_results_free(results);
    manymin_model_free(model);
    manymin_context_free(context);
    return failed;
}
