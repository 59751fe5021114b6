"""Invented files in the layouts of statistical offices. Each holds `APPLES`, and most hold `PEARS` too."""

import datetime as dt
import io

import openpyxl
import pandas as pd

MONTHS = pd.period_range("2018-11", periods=4, freq="M", name="date")
APPLES = [71.5, 1072.25, 69.0, 74.5]
PEARS = [8.5, float("nan"), 9.25, 7.0]


def lines(header, row, keys=(("Apples", APPLES), ("Pears", PEARS)), missing=""):
    """A long table. ``row`` is a template with the series' key, the month and the value."""
    rows = [
        row.format(key=key, month=month, value=missing if pd.isna(value) else value, name=month.strftime("%B"))
        for key, values in keys
        for month, value in zip(MONTHS, values, strict=True)
    ]
    return "\n".join([header, *rows, ""])


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def abs_sheet(code, values, dates=None, frequency="Month"):
    dates = dates or [month.start_time.date() for month in MONTHS]
    return [
        [None, "Harvest ;  Total ;"],
        *[["Unit", "Tonnes"], ["Series Type", "Original"], ["Data Type", "FLOW"], ["Frequency", frequency]],
        *[["Collection Month", 1], ["Series Start", dates[0]], ["Series End", dates[-1]], ["No. Obs", len(dates)]],
        ["Series ID", code],
        *([date, None if pd.isna(value) else value] for date, value in zip(dates, values, strict=True)),
    ]


FRUIT = ["Apples", "Pears"]
GENESIS_NEW = (
    "statistics_code;statistics_label;time_code;time_label;time;1_variable_code;1_variable_label;"
    "1_variable_attribute_code;1_variable_attribute_label;value;value_unit;value_variable_code;value_variable_label"
)
GENESIS_OLD = (
    "Statistik_Code;Statistik_Label;Zeit_Code;Zeit_Label;Zeit;1_Merkmal_Code;1_Merkmal_Label;1_Auspraegung_Code;"
    "1_Auspraegung_Label;2_Merkmal_Code;2_Merkmal_Label;2_Auspraegung_Code;2_Auspraegung_Label;"
    "ERN001__Ernte__t;ERN001__Ernte__q"
)

# By name: the format's title in the notes, the file, and the names of its series.
FILES = {
    "sdmx with flags": (
        "SDMX-CSV",
        lines(
            "DATAFLOW,LAST UPDATE,freq,crop,TIME_PERIOD,OBS_VALUE,OBS_FLAG,DECIMALS",
            "X:CROP(1.0),03/04/19 23:00:00,M,{key},{month},{value},p,2",
        ),
        FRUIT,
    ),
    "sdmx with a key": (
        "SDMX-CSV",
        lines(
            "KEY,FREQ,ITEM,TIME_PERIOD,OBS_VALUE,UNIT_MULT,TITLE",
            'C.M.{key},M,{key},{month},{value},3,"Crop, {key}"',
            [("011", APPLES)],
        ),
        ["C.M.011"],
    ),
    "sdmx with labels": (
        "SDMX-CSV",
        lines(
            "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,CROP,Crop,TIME_PERIOD,Time,OBS_VALUE,Observation value",
            "DATAFLOW,X:CROP(1.0),Crops,I,{key},Fresh {key},{month},,{value},",
            missing="NaN",
        ),
        FRUIT,
    ),
    "eurostat": (
        "Eurostat's TSV",
        "unit,geo\\time\t2019M02 \t2019M01 \t2018M12 \t2018M11 \t2018 \n"
        "T,XA\t74.5 p\t69.0 bep\t1072.25 \t71.5 \t800 \nT,XB\t7.0 \t9.25 u\t: @C\t8.5 \t: \n",
        ["T,XA", "T,XB"],
    ),
    "eurostat with time down": (
        "Eurostat's TSV",
        "unit,time\\geo\tXA \tXB \nT,2018M11\t71.5\t8.5\nT,2018M12\t1072.25\t:\n"
        "T,2019M01\t69 e\t9.25\nT,2019M02\t74.5\t7\n",
        ["T,XA", "T,XB"],
    ),
    "statcan in full": (
        "full table",
        lines(
            "REF_DATE,GEO,DGUID,Crop,UOM,UOM_ID,SCALAR_FACTOR,SCALAR_ID,VECTOR,COORDINATE,VALUE,STATUS,DECIMALS",
            "{month},Orchard,2021A01,{key},Tonnes,288,units,0,v{key},1.1,{value},,1",
        ),
        FRUIT,
    ),
    "statcan in French": (
        "full table",
        lines(
            "PÉRIODE DE RÉFÉRENCE;GÉO;DGUID;Culture;UNITÉ DE MESURE;IDENTIFICATEUR SCALAIRE;VECTEUR;VALEUR;DÉCIMALES",
            "{month};Verger;2021A01;{key};Tonnes;0;v{key};{value};1",
        ),
        FRUIT,
    ),
    "statcan as displayed": (
        "as displayed",
        '"Crops" 1\n"Monthly"\n"Table: 99-10-0001-01 (formerly 001-0001)"\n"Geography: Orchard"\n\n'
        '"",,"Orchard",,,\n"Crop","Data type","November 2018","December 2018","January 2019","February 2019"\n'
        '"","","Tonnes",,,\n"Apples 2 3","Raw","71.5","1,072.25","69.0E","74.5r"\n"","","Crates",,,\n'
        '"Pears",Raw,"8.5","x","9.25A","7.0"\n\nSymbol legend:\nx,suppressed\n\n'
        'Footnotes:\n1,"From 2017, ""fresh"" only."\n2,2019\n3,"See 1, 2."\n\n"How to cite: nobody."\n',
        FRUIT,
    ),
    "statcan with time down": (
        "as displayed",
        '"Crops"\n"Frequency: Monthly"\n"Table: 99-10-0001-01"\n""\n\n"Geography","Orchard",\n'
        '"Crop 1","Apples","Pears"\n"Reference period","Tonnes",\n"November 2018","71.5","8.5"\n'
        '"December 2018","1,072.25",".."\n"January 2019","69.0","9.25"\n"February 2019","74.5","7.0"\n\n'
        'Footnotes:\n1,"Fresh."\n',
        FRUIT,
    ),
    "genesis flat": (
        "GENESIS flat file",
        lines(
            GENESIS_NEW,
            "99999;Crops;JAHR;Year;{month.year};MONAT;Months;MONAT{month.month:02d};{name};{value};t;E1;{key}",
            missing="...",
        ),
        FRUIT,
    ),
    "genesis flat, older": (
        "GENESIS flat file",
        lines(
            GENESIS_OLD,
            "99999;Ernte;JAHR;Jahr;{month.year};OBST;Obst;O-{key};{key};MONAT;Monate;MONAT{month.month:02d};{name};{value};e",
            missing="x",
        ).replace(".", ","),
        FRUIT,
    ),
    "genesis table": (
        "GENESIS table",
        "GENESIS-Tabelle: 99999-0002\nErnte: Monate;;;;;\n;;Apples;;Pears;\n;;t;;t;\n2018;November;71,5;e;+8,5;e\n"
        ";Dezember;1072,25;e;...;\n2019;Januar;69,0;p;9,25;p\n;Februar;74,5;p;7,0;p\n__________\n"
        '"Ab 2019: 12 Sorten,\n2020;3;4"\n© Niemand, 2019\nStand: 01.04.2019 / 08:00:00\n'.replace(";3;4", ""),
        FRUIT,
    ),
    "genesis with time across": (
        "GENESIS table",
        "Tabelle: 99999-0004\nErnte;;;;;\n;;2018;;2019;\n;;November;Dezember;Januar;Februar\n"
        "OB-01;Apples;71,5;1072,25;69,0;74,5\nOB-02;  Pears;8,5;.;9,25;7,0\n__________\n© Niemand\n",
        FRUIT,
    ),
    "genesis with sections": (
        "GENESIS table",
        "Tabelle: 99999-0005\nErnte;;\n;;Ernte\nApples;;\n2018;November;71,5\n;Dezember;1072,25\n2019;Januar;69\n"
        ";Februar;74,5\nPears;;\n2018;November;8,5\n;Dezember;/\n2019;Januar;9,25\n;Februar;7\n__________\n",
        FRUIT,
    ),
    "ons": (
        "ONS",
        '"Title","Apples","Pears","Orchards"\n"CDID","AP01","PE01","OR01"\n"PreUnit","£","",""\n"Unit","m","m",""\n'
        '"Release Date","01-04-2019","01-04-2019","01-04-2019"\n"Important Notes","","",""\n"2018","800","90","12"\n'
        '"2018 Q4","200","25",""\n"2018 NOV","71.5","8.5",""\n"2018 DEC","1072.25","",""\n"2019 JAN","69","9.25",""\n'
        '"2019 FEB","74.5","7",""\n',
        FRUIT,
    ),
    "insee": (
        "INSEE",
        "Libellé;Apples;Codes;Pears;Codes\nidBank;001;;002;\nDernière mise à jour;01/04/2019 08:45;;01/04/2019 08:45;\n"
        "Période;;;;\n2019-02;74.5;P;7;P\n2019-01;69;A;9.25;A\n2018-12;1072.25;A;;O\n2018-11;71.5;A;8.5;A\n",
        FRUIT,
    ),
    "insee across": (
        "INSEE",
        "Libellé;idBank;Dernière mise à jour;Période;2018-11;2018-12;2019-01;2019-02\n"
        "Apples;001;01/04/2019 08:45;;71.5;1072.25;69;74.5\nCodes;;;;A;A;A;P\n"
        "Pears;002;01/04/2019 08:45;;8.5;;9.25;7\nCodes;;;;A;O;A;P\n",
        FRUIT,
    ),
    "abs": (
        "ABS",
        workbook(
            Index=[
                ["Description", "Series ID", "Start", "No. Obs."],
                *[["Harvest", "A1X", dt.date(2018, 11, 1), 4]] * 3,
            ],
            Data1=abs_sheet("A1X", APPLES),
            Data2=abs_sheet("A2X", PEARS),
        ),
        ["A1X", "A2X"],
    ),
    "bls": (
        "BLS",
        lines(
            "series_id   \tyear\tperiod\t   value\tfootnote_codes",
            "{key}   \t{month.year}\tM{month.month:02d}\t  {value}\t1",
            missing="-",
        )
        + "Apples\t2018\tM13\t66.1\t\nPlums\t2018\tS01\t3.5\t\n",
        FRUIT,
    ),
    "fred-qd": (
        "FRED-MD",
        "sasdate,Apples,Pears\nfactors,1,0\ntransform,5,2\n11/1/2018,71.5,8.5\n12/1/2018,1072.25,\n1/1/2019,69,9.25\n"
        "2/1/2019,74.5,7\n,,\n",
        FRUIT,
    ),
    "pc-axis": (
        "PC-Axis",
        'CHARSET="ANSI";\nLANGUAGES="en","sv";\nTITLE="Crops; fresh=yes";\nSTUB="month";\nSTUB[sv]="månad";\n'
        'HEADING="unit","crop";\nVALUES("month")="2018M11","2018M12",\n"2019M01","2019M02";\nVALUES("unit")="t";\n'
        'VALUES("crop")="App"\n"les","Pears";\nVALUES[sv]("gröda")="Äpplen","Päron";\n'
        'TIMEVAL("month")=TLIST(M1,"201811"-"201902");\nDATA=\n71.5 8.5\n1072.25 ".."\n69 9.25 74.5\n7;\n',
        FRUIT,
    ),
    "tramo": (
        "TRAMO",
        "Apples\n4 2018 11 12\n71.5 1072.25\n69 74.5\n $INPUT rsa=4 $\n"
        "Pears\n  4  2018  11  12\n8.5\n-99999.\n9.25\n7\n",
        FRUIT,
    ),
    "datevalue": ("datevalue", "2018  11  71.5\n2018  12\t1072.25\n2019   1  69\n2019   2  7.45E+01\n", ["value"]),
}
