"""The unit words that measval accepts, besides pint's full names.

pint makes a unit of almost any word, by trying each prefix and a plural: "pct" is a picocarat. So
any other word that pint can read gives a warning. When you add a word here, add a row to
tests/core/units/spellings.py.
"""


def _listed(table: dict[str, str]) -> dict[str, str]:
    """Expand a table in which each key is several words, separated by spaces."""
    return {word: entry for words, entry in table.items() for word in words.split()}


# pint's short words that have one everyday meaning. Names of five letters or more need no entry.
SYMBOLS = frozenset(
    """
    m in ft yd mi nmi inch foot feet yard mile thou Å µ μ au ly ha acre cmil px L l ℓ cc gal qt floz
    s sec min h hr hour d day week yr year Hz rpm rps kn kt knot mph MPH kph KPH mps fps
    g gram t lb oz slug Da amu mol mole N dyn dyne kgf gf tf lbf ozf kip pdl g0
    Pa bar atm torr psi ksi mHg inHg ftHg mH2O P St J Wh eV erg cal Btu BTU W watt VA hp
    K °K °C °F °R degK degC degF degR rad deg turn gon grad sr % ‰ ppm ε ϵ π
    A amp Ah V volt Ω ohm S mho H T Wb Oe cd lm lx lux Bq Ci Gy Sv kat B bit byte bps Bd
    """.split()  # noqa: SIM905
)

# The same, but only with exactly these capitals: "ABV" is not an abvolt.
RARE_SYMBOLS = frozenset(
    """
    fm bu tsp tbsp fldr dgal dqt dwt toz blob den FBM PPCM bpp kmps thm toe tTNT quad PSH Ry Mx
    abA abC abF abH abS abV abΩ °Re RIU ρH2O ρHg ħ ℎ ζ
    """.split()  # noqa: SIM905
)

# The prefixes that are in use with each symbol. "u" stands for µ too.
PREFIXES = _listed(
    {
        "m meter metre": "p n u m c d h k",
        "L l ℓ liter litre": "n u m c d h k",
        "s sec F C": "f p n u m",
        "g gram mol mole A amp": "p n u m k",
        "V volt": "p n u m k",
        "S": "n u m k",
        "W watt J joule": "p n u m k M G T",
        "Wh eV": "m k M G T",
        "Hz ohm Ω": "n u m k M G T",
        "N": "p n u m c da k M G",
        "Pa": "u m h k M G",
        "bar Gy Sv": "u m k",
        "T": "p n u m",
        "H K M rad strain ε ϵ": "n u m",
        "Wb mho Ci": "u m",
        "mHg": "u m c",
        "mH2O mH2O_4C mH2O_60F mHg_0C mHg_32F mHg_60F P": "m c",
        "cal Bq VA": "k M G",
        "B bit byte bps Bd": "k M G T",
        "Ah": "m k",
        "torr deg arcsec": "m",
        "St": "c",
        "in inch": "u",
        "Btu BTU lb lbf psi ft gal rpm lx Da cmil": "k",
    }
)

# Abbreviations that take an "s". For others it may be a second: "Pas", "kms".
PLURALS = frozenset(
    """
    in yd gal sec msec min hr yr kt kg lb lbm lbf oz kip klb bit mol bar mbar atm cal kcal Btu BTU
    deg rev rpm amp mamp ohm kohm Mohm ltr
    """.split()  # noqa: SIM905
)

# Words that pint lacks or misreads, and their meaning in words that it knows.
SYNONYMS = _listed(
    {
        "dimensionless unitless fraction ratio none": "1",
        "pct pcnt": "percent",
        "ppmv ppmw": "ppm",
        "pulse sample": "count",
        "°": "degree",
        "rev": "revolution",
        "arc_min": "arcmin",
        "arc_sec": "arcsec",
        "wk": "week",
        "centigrade": "degC",
        "ΔK delta_K": "delta_degC",
        "lbm": "pound",
        "gm": "gram",
        "mcg": "microgram",
        "kgmol kgmole": "kilomole",
        "gmol gmole": "mole",
        "lbmole": "lbmol",
        "metric_tonne": "tonne",
        "ltr": "liter",
        "US_gal US_gallon USgal": "gallon",
        "imp_gal imp_gallon UK_gal": "imperial_gallon",
        "fl_oz": "fluid_ounce",
        "US_liquid_barrel": "barrel",
        "kn": "knot",
        "kmph": "km/h",
        "fpm": "ft/min",
        "ips": "in/s",
        "pph": "pound/hour",
        "kpph": "kilopound/hour",
        "gpm usgpm": "gallon/minute",
        "gph": "gallon/hour",
        "gpd": "gallon/day",
        "MGD": "megagallon/day",
        "igpm": "imperial_gallon/minute",
        "bpd": "oil_barrel/day",
        "cfs": "foot**3/second",
        "cfm acfm": "foot**3/minute",
        "cfh acfh": "foot**3/hour",
        "cbm": "meter**3",
        "cmh": "meter**3/hour",
        "lps": "liter/second",
        "lpm": "liter/minute",
        "lph": "liter/hour",
        "pcf": "pound/foot**3",
        "psf": "lbf/foot**2",
        "ksf": "kip/foot**2",
        "kp kilopond": "kgf",
        "pond": "gf",  # a kgf in pint 0.25.0
        "megapond": "tf",
        "tonne_force": "tf",
        "ksc": "kgf/cm**2",
        "cp": "centipoise",
        "MMBtu mmBtu": "megaBtu",
        "Btuh": "Btu/hour",
        "kWhr": "kWh",
        "kWe kWt kWth": "kW",
        "MWe MWt MWth": "MW",
        "bhp shp": "horsepower",
        "kilohm": "kiloohm",
        "megohm": "megaohm",
        # Words with the wrong capitals, which are a single letter or have another meaning in pint.
        "w": "W",
        "v": "V",
        "j": "J",
        "n": "N",
        "MM": "mm",
        "KN": "kN",
        "PA pa": "Pa",
        "hpa": "hPa",
        "ma": "mA",
        "Min": "min",
    }
)

# Longer words may have any capitals where that is unambiguous. Of two-letter words only these may,
# so "NA" and "FS" are not a nanoampere and a femtosecond.
ANY_CASE = frozenset(
    """
    km cm in ft yd mi kg lb oz gm mL uL cc hr yr Hz hp cP Wh Ah VA kW kV kA kJ kt mV uV uA uF kΩ
    """.split()  # noqa: SIM905
)

# Products that are written as one word, such as "Nm" and "kgK": second symbols, then first ones.
RUN_TOGETHER = _listed(
    {
        "m cm mm": "N uN µN μN mN cN dN daN kN KN MN kgf gf kg g ohm Ω kΩ MΩ µΩ μΩ",
        "ft in": "lb lbs lbf lbm oz ozf kip slug",
        "lb lbs lbf oz ozf": "ft in",
        "s sec": "Pa mPa µPa μPa uPa N kN Nm J W kW V A mA",
        "h hr": "W kW MW hp A N daN kN lbf ft",
        "K k C R": "kg Kg KG g mol kmol lb LB lbm lbmol cm mm",
    }
)

# A digit straight after these is a power, as in "m3/h". After others it is not: "N2" is a gas.
BARE_POWERS = _listed(
    {
        "m M mm cm dm km um µm μm meter metre in inch ft foot feet yd mi K": "2 3 4",
        "s S sec min h hr": "2 3",
        "V A g Pa": "2",
    }
)

# Each has an absolute, a gauge and a differential form: psia, psig, psid.
PRESSURES = (
    *("psi", "psf", "ksi", "bar", "mbar", "Pa", "hPa", "kPa", "MPa", "ksc", "atm", "torr"),
    *("inHg", "mmHg", "inH2O", "ftH2O", "mH2O", "cmH2O", "mmH2O"),
)
PRESSURE_QUALIFIERS = _listed(
    {"a abs absolute": "a", "g ga gauge gage": "g", "d dif diff differential": "d"}
)

# Gauge pressure has a dimension of its own, so that not even pint converts it to an absolute one.
GAUGE_DIMENSION = "[measval_gauge_pressure]"

# Units that are added to pint's registry, so that they keep their names.
DEFINED = {
    "inH2O_68F": "998.207 * kilogram / meter**3 * standard_gravity * inch",
    "lbmol": "453.59237 * mole",
    "ppb": "1e-9",
}
for _stem in PRESSURES:
    _size = SYNONYMS.get(_stem, _stem)
    DEFINED |= {f"{_stem}a": _size, f"{_stem}d": _size, f"{_stem}g": f"{{psig}} * {_size} / psi"}
DEFINED["psig"] = GAUGE_DIMENSION

# These words keep pint's meaning, with a warning that offers the alternative given here.
AMBIGUOUS = _listed(
    {
        "C": '"°C" for a temperature',
        "F": '"°F" for a temperature',
        "k": '"K" for a temperature',
        "M": '"m" for a length',
        "G": '"g" for a mass or "gravity" for an acceleration',
        "a": '"A" for a current',
        "mk MK": '"m·K" for metre times kelvin',
        "MA": '"mA"',
        "gr": '"g" for a gram',
        "Gal": '"gal" for a gallon',
        "bbl barrel": '"oil_barrel" for 42 US gallons',
        "ton": '"tonne", "long_ton", "ton_force" or "refrigeration_ton"',
        "TR": '"refrigeration_ton"',
        "mt MT": '"tonne"',
        "MBtu MBTU mBtu mBTU": '"kBtu" for a thousand or "MMBtu" for a million',
        "Mlb": '"klb" for a thousand pounds',
        "Mgal": '"kgal" for a thousand gallons',
        "PS": '"metric_horsepower"',
        "mb": '"mbar"',
        "cps": '"Hz" or "cP"',
        "cms": '"m3/s" or "cm/s"',
        "rads": '"rad" for an angle',
        "grade": '"%" for a slope',
        "RH": '"%RH" for a humidity',
        "slpm slm": '"L/min" at reference conditions that you state, for a standard volume',
        "point alpha gamma lambda sigma section quarter": "no unit, for a plain number",
    }
)

# Words that are ambiguous only in some units. Each pattern matches the whole unit, written as
# "*kg/m^3", and its group is the word. It is compiled only if the lower-case text contains its
# hint.
OUT_OF_PLACE = {
    ("/m", r"\*(?i:l|ml|cc|gal|ft|rev|ft\^3|m\^3)/(m)"): '"min" for a minute',
    ("*t/", r"\*(T)/(?i:h|hr|hour|d|day|yr|year|c?m\^[23]).*"): '"t" for a tonne',
    ("/t", r"\*(?i:k?g|lb|[kmg]?(?:J|W|Wh)|m\^3|l)/(T)"): '"t" for a tonne',
    ("*kt/", r"\*((?i:kt))/(?i:h|hr|d|day|yr|year)"): '"kilotonne"',
    ("*kn", r"\*(kn)[*/][cm]?m(?:\^.)?"): '"kN" for a force',
    ("*nl/", r"\*(nl)/.*"): '"L/min" at reference conditions that you state, for normal litres',
    ("s/cm", r"\*([uµμm]s)/cm"): '"µS" or "mS" for a conductance',
    ("/m", r"\*(?:[mk]?W|Btu|[uµμm]m)/(m[CF])"): '"m·°C" or "m·°F" for metre times a degree',
    ("/lb", r"\*(?i:ft|in)/((?i:lbs?))"): '"ft·lbf" or "in·lbf" for a torque',
    ("/km", r"/(Km)"): '"K/m" for kelvin per metre',
}

STANDARD_VOLUME = (
    "a standard volume needs its reference conditions, which differ between trades: give the "
    'reading as a volume, such as "ft3/min" or "m3/h", and multiply it by the density at those '
    "conditions"
)

# A word that is listed in lower case is refused with any capitals.
REFUSED = _listed(
    {
        "R": 'pint reads it as the gas constant: write "°R" or "degR" for Rankine',
        "Cal": 'it may be a kilocalorie: write "kcal" or "cal"',
        "mil mils": 'pint reads it as an angle: write "thou" for 0.001 in',
        "ppt": 'it is parts per thousand or per trillion: write "‰", or use "ppb"',
        "mbh": 'its M is a thousand or a million: write "kBtu/h" or "MMBtu/h"',
        "scf scfs scfm scfh scfd kscf kscfh mscf mscfh mscfd mmscf mmscfh mmscfd": STANDARD_VOLUME,
        "scc sccs sccm scm scmm scmh scmd ncm ncmh nlpm nlph slph smlm": STANDARD_VOLUME,
    }
)

# Labels, where pint's symbol would mislead.
LABELS = {
    "turn": "rev",
    "pound": "lbm",
    "ton": "short_ton",
    "barrel": "US_liquid_barrel",
    "grade": "grad",
    "megabritish_thermal_unit": "MMBtu",
}
