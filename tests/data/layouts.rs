//! The layouts of price, weather and meter exports.

use crate::support::{BERLIN_AUTUMN, BERLIN_SPRING, Case, counting, numbered};

const UTC: &str = r#"start "2026-05-04 00:00Z""#;

/// Whose layout it is, its `start`, the table's arguments, and a file that reads as 1, 2, 3, 4 from then on.
#[rustfmt::skip]
pub const LAYOUTS: &[[&str; 4]] = &[
    ["ENTSO-E", BERLIN_AUTUMN, r#""MTU (CET/CEST)", "Price", hours"#,
     "\"MTU (CET/CEST)\",\"Price\",\"BZN|AT\"\n\"25.10.2026 00:00 - 25.10.2026 01:00\",\"1\"\n\"25.10.2026 01:00 - 25.10.2026 02:00\",\"2\"
      \"25.10.2026 02:00 - 25.10.2026 03:00\",\"3\"\n\"25.10.2026 02:00 - 25.10.2026 03:00\",\"4\""],
    ["ENTSO-E with an empty skipped hour, read in Helsinki", r#"start "2026-03-29 01:00" in "Europe/Helsinki""#, r#""MTU (CET/CEST)", 2, hours"#,
     "MTU (CET/CEST),Price\n29.03.2026 00:00 - 29.03.2026 01:00,1\n29.03.2026 01:00 - 29.03.2026 02:00,2\n29.03.2026 02:00 - 29.03.2026 03:00,
      29.03.2026 03:00 - 29.03.2026 04:00,3\n29.03.2026 04:00 - 29.03.2026 05:00,4\n29.03.2026 05:00 - 29.03.2026 06:00,n/e"],
    ["intervals that name their offsets at the change only", BERLIN_AUTUMN, "1, 2, hours",
     "MTU,Price\n25/10/2026 00:00:00 - 25/10/2026 01:00:00,1\n25/10/2026 01:00:00 - 25/10/2026 02:00:00 (CEST),2
      25/10/2026 02:00:00 (CEST) - 25/10/2026 02:00:00 (CET),3\n25/10/2026 02:00:00 (CET) - 25/10/2026 03:00:00,4"],
    ["SMARD", BERLIN_SPRING, r#""Datum von", "Preis", hours"#,
     "\u{feff}Datum von;Datum bis;Preis\n29.03.2026 00:00;x;1,00\n29.03.2026 01:00;x;2,00\n29.03.2026 03:00;x;3,00\n29.03.2026 04:00;x;4,00\n29.03.2026 05:00;x;-"],
    ["Energinet", r#"start "2026-05-04 02:00" in "Europe/Copenhagen""#, r#""HourUTC", "EUR", hours, where = ["PriceArea", "DK2"]"#,
     "HourUTC;PriceArea;EUR\n2026-05-04 03:00;DK1;9\n2026-05-04 03:00;DK2;4,0\n2026-05-04 02:00;DK2;3,0\n2026-05-04 01:00;DK2;2,0\n2026-05-04 00:00;DK2;1,0"],
    ["ERCOT in spring", r#"start "2026-03-08 00:00" in "America/Chicago""#, r#"["Date", "Hour Ending"], "Price", hours, stamps = end"#,
     "Date,Hour Ending,Price\n03/08/2026,01:00,1\n03/08/2026,02:00,2\n03/08/2026,04:00,3\n03/08/2026,05:00,4"],
    ["ERCOT in autumn", r#"start "2026-11-01 00:00" in "America/Chicago""#, r#"["Date", "Hour Ending"], "Price", hours, stamps = end"#,
     "Date,Hour Ending,Flag,Price\n11/01/2026,01:00,N,1\n11/01/2026,02:00,N,2\n11/01/2026,02:00,Y,3\n11/01/2026,03:00,N,4"],
    ["a meter that stamps the true end", r#"start "2026-11-01 00:00" in "America/Chicago""#, "1, 2, hours, stamps = end",
     "2026-11-01 01:00,1\n2026-11-01 01:00,2\n2026-11-01 02:00,3\n2026-11-01 03:00,4"],
    ["NYISO", r#"start "2026-11-01 00:00" in "America/New_York""#, r#""Time Stamp", "LBMP ($/MWHr)", hours, where = ["PTID", 61761]"#,
     "\"Time Stamp\",\"Name\",\"PTID\",\"LBMP ($/MWHr)\"\n11/01/2026 00:00,N.Y.C.,61761,1\n11/01/2026 00:00,WEST,61752,9\n11/01/2026 01:00,N.Y.C.,61761,2
      11/01/2026 01:00,N.Y.C.,61761,3\n11/01/2026 02:00,N.Y.C.,61761,4"],
    ["PJM", r#"start "2026-07-08 18:00" in "America/New_York""#, r#""datetime_beginning_utc", "lmp", hours"#,
     "datetime_beginning_utc,lmp\n7/8/2026 10:00:00 PM,1\n7/8/2026 11:00:00 PM,2\n7/9/2026 12:00:00 AM,3\n7/9/2026 1:00:00 AM,4"],
    ["AEMO", r#"start "2026-01-05 01:00" in "Australia/Sydney""#, r#""SETTLEMENTDATE", "RRP", hours, zone = "+10:00", stamps = end"#,
     "REGION,SETTLEMENTDATE,RRP\nNSW1,2026/01/05 01:00:00,1\nNSW1,2026/01/05 02:00:00,2\nNSW1,2026/01/05 03:00:00,3\nNSW1,2026/01/05 04:00:00,4"],
    ["Octopus", r#"start "2026-06-01 23:00" in "Europe/London""#, r#""Period from", 3, hours"#,
     "Period from,Period to,Price (p/kWh)\n01/06/2026 23:00,x,1\n02/06/2026 00:00,x,2\n02/06/2026 01:00,x,3\n02/06/2026 02:00,x,4"],
    ["Green Button", r#"start "2026-05-04 11:00" in "America/Los_Angeles""#, r#"["DATE", "START TIME"], "COST", hours, where = ["TYPE", "Electric usage"]"#,
     "Name,A\nAddress,\"1 Road, Town\"\n\nTYPE,DATE,START TIME,COST,NOTES\nElectric usage,2026-05-04,11:00 AM,$1.00,\nNatural gas usage,2026-05-04,12:00 AM,$9.00,
      Electric usage,2026-05-04,12:00 PM,$2.00,\nElectric usage,2026-05-04,1:00 PM,$3.00,\nElectric usage,2026-05-04,2:00 PM,$4.00,estimated"],
    ["Home Assistant", "", r#""last_changed", "state", hours, where = ["entity_id", "sensor.a"], gaps = skip"#,
     "entity_id,state,last_changed\nsensor.b,on,2026-05-04T00:00:00.000Z\nsensor.a,1,2026-05-04T00:00:00.000Z\nsensor.a,2,2026-05-04T01:00:00.000Z
      sensor.a,unavailable,2026-05-04T01:10:00.000Z\nsensor.a,3,2026-05-04T02:00:00.000Z\nsensor.a,4,2026-05-04T03:00:00.000Z"],
    ["DWD", UTC, r#""MESS_DATUM", "TT_TU", hours, format = "%Y%m%d%H", missing = -999"#,
     "STATIONS_ID;MESS_DATUM;TT_TU;eor\n  7;2026050400;  1.0;eor\n  7;2026050401;  2.0;eor\n  7;2026050402;  3.0;eor\n  7;2026050403;  4.0;eor\n  7;2026050404;-999;eor"],
    ["KNMI", r#"start "2026-05-04 22:00Z""#, r#"["YYYYMMDD", "HH"], "Q", hours, stamps = end"#,
     "# Q = radiation, in UT\n#\n# STN,YYYYMMDD,   HH,    Q\n#\n  1,20260504,   23,    1\n  1,20260504,   24,    2\n  1,20260505,    1,    3\n  1,20260505,    2,    4"],
    ["SMHI", r#"start "2026-05-04 02:00" in "Europe/Stockholm""#, r#"["Datum", "Tid (UTC)"], "Lufttemperatur", hours"#,
     "Parameternamn;Enhet\nLufttemperatur;celsius\n\nDatum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:\n2026-05-04;00:00:00;1.0;G;;A note
      2026-05-04;01:00:00;2.0;Y;;\n2026-05-04;02:00:00;3.0;G\n2026-05-04;03:00:00;4.0;Y"],
    ["NASA POWER", UTC, r#"["YEAR", "MO", "DY", "HR"], "T2M", hours"#,
     "-BEGIN HEADER-\nDates (month/day/year): 05/04/2026 in UTC\n-END HEADER-\nYEAR,MO,DY,HR,T2M\n2026,5,4,0,1\n2026,5,4,1,2\n2026,5,4,2,3\n2026,5,4,3,4"],
    ["NDBC", UTC, r#"["YY", "MM", "DD", "hh", "mm"], "ATMP", hours, missing = "MM""#,
     "#YY  MM DD hh mm  ATMP\n#yr  mo dy hr mn  degC\n2026 05 04 04 00    MM\n2026 05 04 03 00   4.0\n2026 05 04 02 00   3.0\n2026 05 04 01 00   2.0\n2026 05 04 00 00   1.0"],
    ["Campbell's TOA5", UTC, r#""TIMESTAMP", "AirT", hours"#,
     "\"TOA5\",\"Mast\"\n\"TIMESTAMP\",\"RECORD\",\"AirT\"\n\"TS\",\"RN\",\"Deg C\"\n\"\",\"\",\"Avg\"\n\"2026-05-04 00:00:00\",0,1\n\"2026-05-04 01:00:00\",1,2
      \"2026-05-04 02:00:00\",2,3\n\"2026-05-04 03:00:00\",3,4\n\"2026-05-04 04:00:00\",4,\"NAN\""],
    ["Open-Meteo, with a second table", r#"start "2026-05-04 02:00" in "Europe/Berlin""#, r#"1, 2, hours, zone = "UTC""#,
     "latitude,longitude,timezone\n50.1,8.2,GMT\n\ntime,t (°C)\n2026-05-04T00:00,1\n2026-05-04T01:00,2\n2026-05-04T02:00,3\n2026-05-04T03:00,4\n\ntime,most,least\n2026-05-04,9,0"],
    ["PVGIS", "", r#""time", "T2m", hours"#,
     "Slope: 30 deg.\ntime,T2m\n20200101:0010,1\n20200101:0110,2\n20200101:0210,3\n20200101:0310,4\n\nT2m: 2-m air temperature, in degrees, Celsius\nA source, 2001-2021"],
    ["CAISO, in no order", r#"start "2026-05-03 17:00" in "America/Los_Angeles""#, r#""INTERVALSTARTTIME_GMT", "MW", hours, where = ["LMP_TYPE", "LMP"]"#,
     "INTERVALSTARTTIME_GMT,OPR_HR,LMP_TYPE,MW\n2026-05-04T02:00:00-00:00,20,LMP,3\n2026-05-04T00:00:00-00:00,18,LMP,1\n2026-05-04T03:00:00-00:00,21,LMP,4
      2026-05-04T01:00:00-00:00,19,LMP,2\n2026-05-04T00:00:00-00:00,18,MCC,9"],
    ["Nord Pool", BERLIN_AUTUMN, r#""Delivery Start (CET)", "SE3 Price (EUR)", hours"#,
     "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)\n25.10.2026 00:00:00;25.10.2026 01:00:00;1.0\n25.10.2026 01:00:00;25.10.2026 02:00:00;2.0
      25.10.2026 02:00:00;25.10.2026 02:00:00;3.0\n25.10.2026 02:00:00;25.10.2026 03:00:00;4.0"],
    ["Enedis", r#"start "2026-03-29 00:00" in "Europe/Paris""#, r#""Horodate", "Valeur", hours, stamps = end"#,
     "Identifiant PRM;Date de debut;Unite\n1;29/03/2026;W\nHorodate;Valeur\n2026-03-29T01:00:00+01:00;1\n2026-03-29T03:00:00+02:00;2\n2026-03-29T04:00:00+02:00;3\n2026-03-29T05:00:00+02:00;4"],
    ["ESB Networks", r#"start "2026-10-07 21:00" in "Europe/Dublin""#, r#""Read Date and End Time", "Read Value", hours, stamps = end, where = ["Read Type", "Import"]"#,
     "MPRN,Read Value,Read Type,Read Date and End Time\n1,4,Import,08-10-2026 01:00\n1,9,Export,08-10-2026 01:00\n1,3,Import,08-10-2026 00:00
      1,2,Import,07-10-2026 23:00\n1,1,Import,07-10-2026 22:00"],
    ["Fluvius, with a register for the day and one for the night", r#"start "2026-05-04 05:00" in "Europe/Brussels""#,
     r#"["Van datum", "Van tijdstip"], "Volume", hours, where = ["Register", "Afname Dag", "Register", "Afname Nacht"]"#,
     "Van datum;Van tijdstip;EAN;Register;Volume\n04-05-2026;05:00:00;=\"54\";Afname Nacht;1,000\n04-05-2026;05:00:00;=\"54\";Injectie Nacht;0,082
      04-05-2026;06:00:00;=\"54\";Afname Nacht;2,00\n04-05-2026;07:00:00;=\"54\";Afname Dag;3,000\n04-05-2026;08:00:00;=\"54\";Afname Dag;4,000"],
    ["Spain's distributors", r#"start "2026-05-04 22:00" in "Europe/Madrid""#, r#"["Fecha", "Hora"], "Consumo_kWh", hours, stamps = end"#,
     "CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion\nES1;04/05/2026;23;1,0;R\nES1;04/05/2026;24;2,0;R\nES1;05/05/2026;1;3,0;E\nES1;05/05/2026;2;4,0;R"],
    ["Octopus's meter readings", r#"start "2026-10-25 00:00" in "Europe/London""#, r#""Start", "Consumption (kWh)", hours"#,
     " Consumption (kWh), Start, End\n1, 2026-10-25T00:00:00+01:00, x\n2, 2026-10-25T01:00:00+01:00, x\n3, 2026-10-25T01:00:00+00:00, x\n4, 2026-10-25T02:00:00+00:00, x"],
    ["the two passes of an hour as 2A and 2B", BERLIN_AUTUMN, "1, 2, hours", "25.10.2026 00:00;1\n25.10.2026 01:00;2\n25.10.2026 02A:00;3\n25.10.2026 02B:00;4"],
    ["a logger", UTC, r#""time", "power", hours, format = unix"#, "time,power\nms,kW\n1777852800000,1\n1777856400000,2\n1777860000000,3\n1777863600000,4"],
    ["ISO New England", r#"start "2026-11-01 00:00" in "America/New_York""#, r#"["Date", "Hour Ending"], "LMP", hours, stamps = end"#,
     "C,Report\nH,Date,Hour Ending,LMP\nH,Date,String,Number\nD,11/01/2026,01,1\nD,11/01/2026,02,2\nD,11/01/2026,02X,3\nD,11/01/2026,03,4\nT,4 lines"],
    ["the US Geological Survey", r#"start "2026-11-01 00:00" in "America/New_York""#, r#"["datetime", "tz_cd"], "flow", hours"#,
     "# Provisional\ndatetime\ttz_cd\tflow\n20d\t6s\t14n\n2026-11-01 00:00\tEDT\t1\n2026-11-01 01:00\tEDT\t2\n2026-11-01 01:00\tEST\t3\n2026-11-01 02:00\tEST\t4"],
    ["Norway's hours", r#"start "2026-05-04 13:00" in "Europe/Oslo""#, "1, 2, hours",
     "Dato;NO1\n2026-05-04 Kl. 13-14;1\n2026-05-04 Kl. 14-15;2\n2026-05-04 Kl. 15-16;3\n2026-05-04 Kl. 16-17;4"],
    ["a date only beside its first hour", r#"start "2026-05-04 22:00Z""#, "[1, 2], 3, hours", "Date,Time,p\n2026-05-04,22:00,1\n,23:00,2\n2026-05-05,00:00,3\n,01:00,4"],
    ["day numbers", UTC, "1, 2, hours, format = serial", "46146,1\n46146.0416667,2\n46146.0833333,3\n46146.125,4"],
    ["hours as intervals", UTC, r#"["Date", "Hours"], "SE3", hours"#, "Date;Hours;SE3\n04-05-2026;00 - 01;1\n04-05-2026;01 - 02;2\n04-05-2026;02 - 03;3\n04-05-2026;03 - 04;4"],
];

#[test]
fn each_export_is_read_with_no_warning() {
    for [whose, start, arguments, file] in LAYOUTS {
        println!("{whose}");
        Case::new(file, start, arguments).gives(&counting(1..=4));
    }
}

#[test]
fn a_market_may_number_the_periods_of_a_short_or_a_long_day() {
    for (start, date, hours) in [(BERLIN_SPRING, "2026;03;29", 23), (BERLIN_AUTUMN, "2026;10;25", 25)] {
        for each_hour in [1, 2, 4] {
            let rows: String = (1..=hours * each_hour).map(|period| format!("{date};{period};0;{period};\n")).collect();
            let case = Case::new(format!("MARGINALPDBC;\n{rows}*\n"), start, "[1, 2, 3, 4], 6, hours, stamps = end");
            case.steps(1.0 / f64::from(each_hour), 0).gives(&counting(1..=hours * each_hour));
        }
    }
}

#[test]
fn a_market_may_number_the_intervals_of_each_hour() {
    let rows =
        [1, 2, 4].into_iter().flat_map(|hour| (1..=4).map(move |interval| format!("03/08/2026,{hour},{interval}")));
    let file = numbered("DeliveryDate,DeliveryHour,DeliveryInterval,p", rows);
    let case = Case::new(file, r#"start "2026-03-08" in "America/Chicago""#, "[1, 2, 3], 4, hours, stamps = end");
    case.steps(0.25, 0).gives(&counting(1..=12));
}

#[test]
fn a_format_keeps_the_zone_that_it_spells() {
    for (zone, code, first) in [("Z", "Z", 3), (" UTC", " UTC", 3), (" EEST", " %Z", 6), ("", "", 5)] {
        let file = numbered("time,p", (0..9).map(|hour| format!("20260601/0{hour}{zone}")));
        let arguments = format!("1, 2, hours, format = \"%Y%m%d/%H{code}\"");
        Case::new(file, r#"start "2026-06-01 04:00" in "Europe/Berlin""#, &arguments)
            .gives(&counting(first..=first + 3));
    }
}

#[test]
fn an_amount_in_brackets_is_below_zero() {
    Case::new("0,$1.50\n1,($0.25)\n2,\"($1,200.00)\"\n3,$0", "", "1, 2").gives(&[1.5, -0.25, -1200.0]);
}

#[test]
fn half_hours_numbered_through_the_day_are_read_in_any_encoding() {
    let rows: String = (1..=48).map(|period| format!("2026/07/01,{period},{period}.00\n")).collect();
    let file = format!("受渡日,時刻コード,システムプライス(円/kWh)\n{rows}");
    for bytes in [file.as_bytes(), &encoding_rs::SHIFT_JIS.encode(&file).0] {
        let case = Case::new(bytes, r#"start "2026-07-01" in "Asia/Tokyo""#, "[1, 2], 3, hours").steps(0.5, 48);
        case.mended("doubtful-data", "like its end").gives(&counting(1..=48));
    }
}

#[test]
fn every_spelling_gives_the_same_moment() {
    let spellings = [
        "2026-03-21t0H:00:00z",
        "2026-03-21T0H",
        "20260321T0H0000Z",
        "20260321 0H00",
        "2026/3/21 H:00",
        "21.3.2026 H.00",
        "21/03/26 0H:00",
        "3/21/2026 H AM",
        "\"Sat, 21 Mar 2026 0H:00:00 GMT\"",
        "\"March 21st, 2026 H:00 a.m.\"",
        "21. März 2026 0H:00 Uhr",
        "21-Mar-26 0H:00",
        "2026-03-21 0Hh00",
        "2026-03-21 0H:00:00 +0000 UTC",
        "2026-03-21T0H:00:00+00:00[Europe/London]",
        "0H:00 21.03.2026",
        "\"H:00 AM, 21 March 2026\"",
        "Sat Mar 21 0H:00:00 UTC 2026",
        "Sat Mar 21 2026 0H:00:00 GMT+0000 (Greenwich Mean Time)",
        "2026年3月21日 0H:00",
        "21.3.2026 klo 0H.00",
        "21/03/2026 à 0H:00",
        "2026-03-21 0H:00:00 Europe/London",
        "2026-03-21T0H:00Z/2026-03-21T0H:59Z",
        "2026-03-21 0H:00 – 0H:59",
        "=\"2026-03-21 0H:00\"",
    ];
    for spelling in spellings {
        let times = (0..6).map(|hour| spelling.replace("0H", &format!("0{hour}")).replace('H', &hour.to_string()));
        Case::new(numbered("time,p", times), r#"start "2026-03-21 01:00" in "UTC""#, "1, 2, hours")
            .gives(&counting(2..=5));
    }
}

#[test]
fn units_notes_and_totals_are_no_data() {
    let files = [
        "time,p\nh,kW\n0,1\n1,2\n2,3\n3,4",
        "time,p\n,[kW]\n0,1\n1,2\n2,3\n3,4\nTotal,10\nMean,2.5\n\n4 rows exported\nSource: a, b, c",
        "time,p\n0,1\n1,2\n2,3\n3,4\n,10",
        "time,p\n00:00,1\n01:00,2\n02:00,3\n03:00,4\nSum,10\nMaximum at 03:00,4\nMade on 1 May 2026 12:00",
        "time,p\n0,1 kW\n1,2 kW\n2,3.0 kW\n3,4kW",
        "time;p\n0 h;1,00 €/kWh\n1 h;2,00 €/kWh\n2 h;3,00 €/kWh\n3 h;4,00 €/kWh",
        "time,p\n0 min,EUR 1\n60 min,EUR 2\n120 min,EUR 3\n180 min,EUR 4",
        "time,p,note\n0,1,\"a, b,\nc, d, e\"\n1,2,\n2,3,\n3,4,",
        "time,p\n0,1\n1,2\ntime,p\n2,3\n3,4",
        "time,p\n00:00-01:00,1\n01:00-02:00,2\n02:00-03:00,3\n03:00-04:00,4",
    ];
    for file in files {
        Case::new(file, "", r#""time", "p", hours"#).gives(&counting(1..=4));
    }
}
