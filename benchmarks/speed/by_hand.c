/* The in-force basic term model, tuned by hand as the practical limit. Needs GCC or Clang.
 *
 * Points of one length share a block, tables are read only at anniversaries, and several vectors
 * run at once. Each month's four cash flows are worked out and discounted, as the model states.
 * With FACTORED defined, algebra that is peculiar to this model takes most of that out of the month.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#define WIDTH 8
#elif defined(__AVX__)
#define WIDTH 4
#else
#define WIDTH 2
#endif
#define PARTS 2
#define LANES (WIDTH * PARTS)
#define TASK 16384
#define MONTHS 480
#define YEARS 32 /* the policy years that each entry age has in `dying` and `staying` */
#define EACH for (int p = 0; p < PARTS; p++)

typedef double vec __attribute__((vector_size(8 * WIDTH)));
typedef union { vec part[PARTS]; double lane[LANES]; } block;

typedef struct {
    const double *age, *term, *count, *assured, *duration;
    const double *dying, *staying, *premium_rate, *discount, *maintenance;
    double *values;
    int64_t size;
} model;

static void project(const model *m, const int32_t *points, double *out) {
    block count, assured, premium;
    int32_t row[LANES], month[LANES], end[LANES], last = 0;
    block lives;
    for (int i = 0; i < LANES; i++) {
        int32_t point = points[i], age = m->age[point], term = m->term[point];
        count.lane[i] = m->count[point];
        assured.lane[i] = m->assured[point];
        premium.lane[i] = rint(100 * assured.lane[i] * m->premium_rate[age * YEARS + term]) / 100;
        row[i] = age * YEARS, month[i] = m->duration[point], end[i] = 12 * term;
        lives.lane[i] = month[i] > 0 ? count.lane[i] : 0;
        last = end[i] - month[i] > last ? end[i] - month[i] : last;
    }
    vec premiums[PARTS] = {0}, claims[PARTS] = {0}, expenses[PARTS] = {0}, commissions[PARTS] = {0};
    for (int t = 0; t < last;) {
        block q, stay, sold, first_year;
        int32_t run = 12;
        for (int i = 0; i < LANES; i++) {
            uint32_t shifted = month[i] + t + 1200;
            int32_t now = month[i] + t, year = shifted / 12, left = 12 * year + 12 - shifted;
            year = year < 100 ? 0 : year - 100 >= YEARS ? YEARS - 1 : year - 100;
            run = left < run ? left : run;
            q.lane[i] = m->dying[row[i] + year];
            stay.lane[i] = m->staying[row[i] + year];
            sold.lane[i] = count.lane[i] * (now == 0);
            first_year.lane[i] = year == 0;
            lives.lane[i] = (lives.lane[i] + sold.lane[i]) * (now < end[i]);
        }
        vec l[PARTS];
        EACH l[p] = lives.part[p];
        EACH expenses[p] += 300 * m->discount[t] * sold.part[p];
#ifdef FACTORED
        vec annuity[PARTS] = {0};
        for (int stop = t + run; t < stop; t++) EACH {
            annuity[p] += l[p] * m->discount[t];
            expenses[p] += l[p] * (m->discount[t] * m->maintenance[t]);
            l[p] *= stay.part[p];
        }
        EACH {
            premiums[p] += annuity[p] * premium.part[p];
            claims[p] += annuity[p] * q.part[p] * assured.part[p];
            commissions[p] += annuity[p] * premium.part[p] * first_year.part[p];
        }
#else
        for (int stop = t + run; t < stop; t++) EACH {
            vec received = premium.part[p] * l[p], deaths = l[p] * q.part[p];
            premiums[p] += m->discount[t] * received;
            claims[p] += m->discount[t] * (assured.part[p] * deaths);
            expenses[p] += m->discount[t] * (m->maintenance[t] * l[p]);
            commissions[p] += m->discount[t] * (first_year.part[p] * received);
            l[p] *= stay.part[p];
        }
#endif
        EACH lives.part[p] = l[p];
    }
    memcpy(out, premiums, sizeof premiums);
    memcpy(out + TASK, claims, sizeof claims);
    memcpy(out + 2 * TASK, expenses, sizeof expenses);
    memcpy(out + 3 * TASK, commissions, sizeof commissions);
}

/* Up to TASK points from `start`. `sorted` has room for 4 * TASK numbers. */
void task(const model *m, int64_t start, double *sorted) {
    int32_t order[TASK], places[MONTHS + 1] = {0};
    uint16_t keys[TASK];
    int count = m->size - start < TASK ? m->size - start : TASK;
    for (int i = 0; i < count; i++) {
        uint32_t length = 12 * m->term[start + i] - m->duration[start + i];
        keys[i] = length % 12 * (MONTHS / 12) + length / 12;
    }
    for (int i = 0; i < count; i++) places[keys[i] + 1]++;
    for (int key = 0; key < MONTHS; key++) places[key + 1] += places[key];
    for (int i = 0; i < count; i++) order[places[keys[i]]++] = start + i;
    for (int i = count; i % LANES; i++) order[i] = order[count - 1];
    for (int i = 0; i < count; i += LANES) project(m, order + i, sorted + i);
    for (int flow = 0; flow < 4; flow++)
        for (int i = 0; i < count; i++) m->values[flow * m->size + order[i]] = sorted[flow * TASK + i];
    double *v = m->values;
    for (int64_t i = start, n = m->size; i < start + count; i++)
        v[4 * n + i] = v[i] - v[n + i] - v[2 * n + i] - v[3 * n + i];
}
