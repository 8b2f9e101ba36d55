/* The setters of a model. */
#include "api/model.h"

#include <string.h>

static manymin_code leave(manymin_model *model) {
    return context_leave(model->context, &model->pool);
}

manymin_model *manymin_model_new(manymin_context *context) {
    Pool pool = {0};
    manymin_model *model = context_new_handle(context, sizeof *model, &pool);
    if (model) *model = (manymin_model){context, pool, .loss = {.scale = NAN}};
    return model;
}

void manymin_model_free(manymin_model *model) {
    if (model) pool_free(&model->pool);
}

manymin_code manymin_model_set_formula(manymin_model *model, const char *formula) {
    if (!model) return MANYMIN_BAD_INPUT;
    REQUIRE(model->context, formula, "the model's formula is NULL");
    const char *copy = pool_text(&model->pool, formula);
    if (!copy) return leave(model);
    model->formula = copy;
    model->called.callback = NULL;
    return MANYMIN_OK;
}

manymin_code manymin_model_set_callback(manymin_model *model, const char *response,
                                        const char *const *parameters, size_t count,
                                        manymin_curve_function function, void *user) {
    if (!model) return MANYMIN_BAD_INPUT;
    REQUIRE(model->context, response && parameters && function && count >= 1 && count <= MOST_VARIABLES,
            "a callback model needs a response, a function and 1 to %d parameters", MOST_VARIABLES);
    for (size_t j = 0; j < count; j++)
        REQUIRE(model->context, is_new_name(parameters[j], parameters, j),
                "parameter %zu has no name, or the name of an earlier one", j + 1);
    const char **names = POOL_ARRAY(&model->pool, const char *, count),
               *left = pool_text(&model->pool, response);
    for (size_t j = 0; names && j < count; j++)
        names[j] = pool_text(&model->pool, parameters[j]);
    if (model->pool.failed) return leave(model);
    model->formula = left;
    model->parameters = names;
    model->parameter_count = count;
    model->called = (ModelCallback){function, user, 0, &model->context->fault};
    return MANYMIN_OK;
}

manymin_code manymin_model_add_table(manymin_model *model, const char *name, size_t axes,
                                     const size_t *lengths, const double *knots, const double *values) {
    if (!model) return MANYMIN_BAD_INPUT;
    tables_add(&model->tables, (GivenTable){name, axes, lengths, knots, values}, &model->pool,
               &model->context->fault);
    return leave(model);
}

manymin_code manymin_model_derive(manymin_model *model, const char *definition) {
    if (!model) return MANYMIN_BAD_INPUT;
    REQUIRE(model->context, definition, "the derived value's formula is NULL");
    REQUIRE(model->context, model->derived_count < MOST_DERIVED, "there may be at most %d derived values",
            MOST_DERIVED);
    if ((model->derived[model->derived_count] = pool_text(&model->pool, definition))) model->derived_count++;
    return leave(model);
}

manymin_code manymin_model_set_curves(manymin_model *model, size_t curves, size_t points,
                                      const size_t *offsets) {
    if (!model) return MANYMIN_BAD_INPUT;
    REQUIRE(model->context, curves >= 1 && curves <= INT32_MAX, "there must be 1 to %d curves", INT32_MAX);
    REQUIRE(model->context, !model->own_count || curves == model->data.curves,
            "values were given for each of %zu curves, so there cannot be %zu", model->data.curves, curves);
    REQUIRE(model->context, !model->axis_points || (!offsets && points == model->axis_points),
            "the axes make curves of %zu points", model->axis_points);
    size_t longest = offsets ? 0 : points;
    for (size_t c = 0; offsets && c < curves; c++) {
        REQUIRE(model->context, offsets[c] <= offsets[c + 1] && offsets[c + 1] <= points,
                "the offsets of curve %zu, %zu to %zu, are not in order within %zu points", c, offsets[c],
                offsets[c + 1], points);
        longest = max_size(longest, offsets[c + 1] - offsets[c]);
    }
    REQUIRE(model->context, longest <= INT32_MAX, "a curve may have at most %d points", INT32_MAX);
    if (offsets && !(offsets = pool_copy(&model->pool, offsets, curves + 1, sizeof *offsets)))
        return leave(model);
    model->data.curves = curves;
    model->data.longest = longest;
    model->data.offsets = offsets;
    return MANYMIN_OK;
}

static bool read_type(const char *type, DataColumn *column) {
    column->swapped = *type == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '>' : '<');
    type += *type && strchr("<>|=", *type);
    if (strlen(type) != 2 || !strchr("fiub", type[0]) || !strchr("1248", type[1])) return false;
    column->kind = (char)(type[0] == 'b' ? 'u' : type[0]);
    column->size = (size_t)(type[1] - '0');
    return type[0] == 'f' ? column->size > 1 : type[0] != 'b' || column->size == 1;
}

manymin_code manymin_model_set_column(manymin_model *model, const char *name, const void *values,
                                      const char *type, ptrdiff_t curve_stride, ptrdiff_t point_stride) {
    if (!model) return MANYMIN_BAD_INPUT;
    Data *data = &model->data;
    DataColumn column = {values, .curve_stride = curve_stride, .point_stride = point_stride};
    REQUIRE(model->context, name && values && type, "a column needs a name, values and a type");
    REQUIRE(model->context, read_type(type, &column),
            "column '%s' has type '%s'; the types are f2, f4, f8, i1 to i8, u1 to u8 and b1", name, type);
    size_t index = 0;
    while (index < data->column_count && strcmp(data->names[index], name) != 0)
        index++;
    REQUIRE(model->context, index < MOST_COLUMNS, "there may be at most %d columns", MOST_COLUMNS);
    if (index == data->column_count && !(data->names[index] = pool_text(&model->pool, name)))
        return leave(model);
    data->columns[index] = column;
    data->column_count += index == data->column_count;
    return MANYMIN_OK;
}

manymin_code manymin_model_set_axes(manymin_model *model, const char *const *names, const size_t *lengths,
                                    size_t count) {
    if (!model) return MANYMIN_BAD_INPUT;
    size_t points = model->data.longest, step = points;
    REQUIRE(model->context, names && lengths && count >= 1,
            "there must be at least one axis, with a name and a length");
    REQUIRE(model->context, model->data.curves && !model->data.offsets,
            "set curves of one length before their axes");
    for (size_t k = 0; k < count; k++) {
        REQUIRE(model->context,
                names[k] && lengths[k] && step % lengths[k] == 0 && (k + 1 < count || step == lengths[k]),
                "each axis needs a name, and their lengths must multiply to a curve's %zu points", points);
        for (size_t c = 0; c < model->data.column_count; c++)
            REQUIRE(model->context, strcmp(model->data.names[c], names[k]) != 0,
                    "'%s' cannot be an axis, as a column or another axis has that name", names[k]);
        uint32_t *indices = POOL_ARRAY(&model->pool, uint32_t, points);
        if (!indices) return leave(model);
        step /= lengths[k];
        for (size_t i = 0; i < points; i++)
            indices[i] = (uint32_t)(i / step % lengths[k]);
        manymin_code code = manymin_model_set_column(model, names[k], indices, "i4", 0, sizeof *indices);
        if (code) return code;
    }
    model->axis_points = points;
    return MANYMIN_OK;
}

manymin_code manymin_model_set_sigma(manymin_model *model, const char *formula, int absolute) {
    if (!model) return MANYMIN_BAD_INPUT;
    if (formula && !(formula = pool_text(&model->pool, formula))) return leave(model);
    model->sigma = formula;
    model->loss.absolute = absolute;
    return MANYMIN_OK;
}

static manymin_code refuse_loss(manymin_model *model, const char *const *names, size_t count,
                                const char *loss) {
    Pool pool = {0};
    Text known = {.pool = &pool};
    for (size_t k = 0; k < count; k++)
        text_add(&known, "%s%s", !k ? "" : k + 1 < count ? ", " : " or ", names[k]);
    if (pool_check(&pool, &model->context->fault))
        fault_record(&model->context->fault, MANYMIN_BAD_INPUT, "the loss is %s, not '%s'", known.data,
                     loss ? loss : "");
    pool_free(&pool);
    return context_leave(model->context, NULL);
}

manymin_code manymin_model_set_loss(manymin_model *model, const char *loss, double scale) {
#define LOSS_NAME(kind, name) name,
    static const char *const names[] = {LOSS_KINDS(LOSS_NAME)};
    if (!model) return MANYMIN_BAD_INPUT;
    size_t index = 0;
    while (loss && index < COUNT_OF(names) && strcmp(names[index], loss) != 0)
        index++;
    if (!loss || index == COUNT_OF(names)) return refuse_loss(model, names, COUNT_OF(names), loss);
    REQUIRE(model->context, scale >= 0 && scale < INFINITY,
            "the loss's scale must be positive, or 0 to estimate it");
    REQUIRE(model->context, scale == 0 || is_robust((LossKind)index), "the loss %s has no scale", loss);
    model->loss.kind = (LossKind)index;
    model->loss.scale = scale > 0 ? scale : NAN;
    return MANYMIN_OK;
}

static manymin_code assign(manymin_model *model, Assignment item) {
    return model ? assignments_add(&model->assignments, item, model->context, &model->pool)
                 : MANYMIN_BAD_INPUT;
}

manymin_code manymin_model_set_bounds(manymin_model *model, const char *name, double lower, double upper) {
    return assign(model, (Assignment){ASSIGN_BOUNDS, name, lower, upper});
}

manymin_code manymin_model_set_start(manymin_model *model, const char *name, double start) {
    return assign(model, (Assignment){ASSIGN_START, name, start, 0});
}

manymin_code manymin_model_fix(manymin_model *model, const char *name, double value) {
    return assign(model, (Assignment){ASSIGN_FIXED, name, value, 0});
}

manymin_code manymin_model_share(manymin_model *model, const char *name) {
    return assign(model, (Assignment){ASSIGN_SHARED, name, 0, 0});
}

manymin_code manymin_model_set_each(manymin_model *model, const char *name, manymin_field field,
                                    const double *values) {
    if (!model) return MANYMIN_BAD_INPUT;
    REQUIRE(model->context,
            values && (field == MANYMIN_X || field == MANYMIN_LOWER || field == MANYMIN_UPPER),
            "a curve's own values are its start (MANYMIN_X), MANYMIN_LOWER or MANYMIN_UPPER, and not NULL");
    REQUIRE(model->context, model->data.curves, "set the curves before values for each of them");
    OwnAssignment own = {name ? pool_text(&model->pool, name) : NULL, field,
                         pool_copy(&model->pool, values, model->data.curves, sizeof *values)};
    if (!model->pool.failed &&
        POOL_RESERVE(&model->pool, model->own, model->own_capacity, model->own_count + 1))
        model->own[model->own_count++] = own;
    return leave(model);
}
