#include "commands/model.h"

#include "commands/stacks.h"
#include "flags/solver.h"

/* Where a result's rows begin; each response has all the curve's points. */
static size_t first_row(const Fit *fit, size_t result) {
    const size_t *offsets = fit->curves.offsets ? fit->curves.offsets + fit->batch->first : NULL;
    return fit->responses.count * (offsets ? offsets[result] - offsets[0] : result * fit->curves.points);
}

static void add_places(Sheet *sheet, const Fit *fit) {
    const Curves *curves = &fit->curves;
    size_t responses = fit->responses.count, width = 1 + fit->predictors.count;
    const char **texts = ARRAY(const char *, (curves->groups || responses > 1 ? 2 : 0) * sheet->rows);
    double *numbers = ARRAY(double, width * sheet->rows);
    for (size_t result = 0; result < fit->batch->count; result++) {
        size_t curve = fit->batch->first + result, count = curve_points(curves, curve),
               first = first_row(fit, result);
        for (size_t k = 0; k < width; k++) {
            double *values = k ? column_along(curves, fit->predictors.items[k - 1], curve) : NULL;
            for (size_t i = 0; i < count * responses; i++)
                numbers[k * sheet->rows + first + i] = k ? values[i % count] : (double)curve;
            release(values);
        }
        for (size_t i = 0; (curves->groups || responses > 1) && i < count * responses; i++) {
            texts[first + i] = curves->groups ? curves->groups[curve] : NULL;
            texts[sheet->rows + first + i] = fit->responses.items[i / count];
        }
    }
    sheet_add(sheet, curves->groups ? (Column){"group", CELL_TEXT, .data = texts}
                                    : (Column){"group", CELL_COUNT, .data = numbers});
    if (responses > 1) sheet_add(sheet, (Column){"response", CELL_TEXT, .data = texts + sheet->rows});
    for (size_t k = 1; k < width; k++)
        sheet_add(sheet, (Column){fit->predictors.items[k - 1], .data = numbers + k * sheet->rows});
}

Sheet fitted_sheet(const Fit *fit) {
    enum { OBSERVED, FITTED, RESIDUAL, ERROR, LOWER, UPPER, COLUMNS };
    static const char *const names[COLUMNS] = {"observed", "fitted", "residual", "stderr", "lower", "upper"};
    const Batch *batch = fit->batch;
    Sheet sheet = {.rows = first_row(fit, batch->count)};
    double *values[COLUMNS], factor = 0;
    for (size_t k = 0; k < COLUMNS; k++)
        sheet_add(&sheet, (Column){names[k], .data = values[k] = ARRAY(double, sheet.rows)});
    if (batch->count)
        check(manymin_model_predict_curves(fit->model, batch->first, batch->count, batch->field[MANYMIN_X],
                                           batch->field[MANYMIN_COVARIANCE], values[OBSERVED], values[FITTED],
                                           NULL, values[ERROR]));
    for (size_t result = 0; result < batch->count; result++) {
        if (!result || batch->field[MANYMIN_FREEDOM][result] != batch->field[MANYMIN_FREEDOM][result - 1])
            factor = band_factor(fit, result);
        for (size_t row = first_row(fit, result); row < first_row(fit, result + 1); row++) {
            values[RESIDUAL][row] = values[OBSERVED][row] - values[FITTED][row];
            values[LOWER][row] = values[FITTED][row] - factor * values[ERROR][row];
            values[UPPER][row] = values[FITTED][row] + factor * values[ERROR][row];
        }
    }
    /* Added last, so that a predictor named `fitted` gives way. */
    add_places(&sheet, fit);
    sheet_move_last(&sheet, sheet.column_count - COLUMNS, 0);
    add_indices(&sheet, &fit->curves, batch->first, fit->curves.points * fit->responses.count);
    return sheet;
}
