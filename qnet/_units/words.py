"""The words that units are written with, in lower case and without accents."""


def _by_word(groups: dict[str, str]) -> dict[str, str]:
    return {word: name for name, words in groups.items() for word in words.split()}


SECONDS = {"nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3, "seconds": 1, "minutes": 60}
SECONDS |= {"hours": 3600, "days": 86_400, "weeks": 604_800, "fortnights": 1_209_600}
SECONDS |= {"months": 2_629_800, "quarters": 7_889_400, "years": 31_557_600}  # on average

# These mean a time wherever they stand in a column's name.
TIMES = _by_word(
    {
        "nanoseconds": "nanosecond nanoseconds ns nanos",
        "microseconds": "microsecond microseconds μs usec micros",
        "milliseconds": "millisecond milliseconds ms msec msecs millis millisec",
        "seconds": "second seconds s sec secs",
        "minutes": "minute minutes min mins",
        "hours": "hour hours h hr hrs",
        "days": "day days d",
        "weeks": "week weeks wk wks",
        "months": "month months mo mth mths",
        "years": "year years yr yrs",
    }
)
# These do so only where a unit is expected: in brackets, or after a number, "in" or "per".
EXPECTED_TIMES = _by_word(
    {
        "microseconds": "us",
        "milliseconds": "millisekunden millisecondes milisegundos",
        "seconds": "ss sek sekunde sekunden seconde secondes seconden seg segundo segundos secondo secondi",
        "minutes": "m mn minuten minuut minuto minutos minuti minuter",
        "hours": "hh stunde stunden heure heures hora horas ora ore uur uren timme timmar",
        "days": "tag tage tagen jour jours dia dias giorno giorni dag dagen workday workdays",
        "weeks": "w woche wochen semaine semaines semana semanas settimana settimane weken",
        "fortnights": "fortnight fortnights",
        "months": "monat monate monaten mois mes meses mese mesi maand maanden",
        "quarters": "quarter quarters qtr quartal trimestre",
        "years": "y annum jahr jahre jahren an ans annee ano anos anno anni jaar",
        "shifts": "shift shifts schicht schichten turno turnos turni equipe poste ploeg",
    }
)
# After "per", an "m" could be a minute, a month, a metre or a thousand; and "std" is not "standard".
PERIODS = {word: unit for word, unit in EXPECTED_TIMES.items() if word not in ("m", "us")}
PERIODS |= TIMES | {"std": "hours", "a": "years"}
ADVERBS = _by_word(
    {
        "hours": "hourly stundlich",
        "days": "daily taglich",
        "weeks": "weekly wochentlich",
        "fortnights": "fortnightly",
        "months": "monthly monatlich",
        "quarters": "quarterly",
        "years": "yearly annual annually jahrlich",
    }
)
PER = {"/", "per", "pro", "je", "par", "por", "every"}
SQUARED = {"^2", "sq", "square", "squared"}
PERCENT = {"%", "pct", "percent", "percentage", "prozent", "pourcent", "porcentaje"}
MONEY = set("$€£¥₹") | {
    "usd",
    "eur",
    "gbp",
    "chf",
    "cad",
    "aud",
    "jpy",
    "cny",
    "inr",
    "sek",
    "pln",
    "kr",
    "fr",
}
MONEY |= {"dollar", "dollars", "euro", "euros", "cents", "cost", "price", "wage"}
MULTIPLES = {"pair": 2, "ten": 10, "dozen": 12, "doz": 12, "dutzend": 12, "gross": 144}
MULTIPLES |= {"hundred": 100, "hundert": 100, "thousand": 1000, "tausend": 1000, "tsd": 1000, "mille": 1000}
MULTIPLES |= {"k": 1000, "million": 10**6, "mio": 10**6}
NUMBERS: dict[str, float] = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7}
NUMBERS |= {"eight": 8, "nine": 9}
NUMBERS |= {"twelve": 12, "fifteen": 15, "twenty": 20, "thirty": 30, "forty": 40, "fifty": 50}
NUMBERS |= {"half": 0.5, "tenth": 0.1, "hundredth": 0.01, "thousandth": 0.001}
# What a time is for, or a rate counts. Any other noun is taken to be one job.
COUNTED = _by_word(
    {
        "piece": "pc pce piece part unit item ea each stk stuck pz pezzi pieza stuk",
        "lot": "lot batch batches los lose lote",
        "pallet": "pallet palette",
        "box": "box boxes carton crate tray pack",
        "kg": "kg kilo kilogram",
        "lb": "lb pound",
        "tonne": "t ton tonne",
        "litre": "l litre liter",
        "metre": "metre meter",
        "foot": "ft foot feet",
        "m": "m",
        "c": "c",
    }
)
# Remarks that leave a number as it is.
QUALIFIERS = {"mean", "avg", "average", "est", "estimate", "estimated", "approx", "planned", "plan", "actual"}
QUALIFIERS |= {"standard", "nominal", "target", "forecast", "measured", "observed", "expected", "typical"}
QUALIFIERS |= {"decimal", "working", "work", "calendar", "net", "total", "optional", "of", "the", "in"}
QUALIFIERS |= {"a", "an", "man", "run", "process", "service"}
QUALIFIERS |= {"job", "jobs", "order", "orders", "time", "qty", "cv", "sd", "variance", "scv"}
