"""One small problem in every format, and ways to compare problems."""

import io

import openpyxl

LINKS = [("1", "2", 10.5, 2.0), ("2", "3", 1250.0, 0.0), ("1", "3", 4.0, 7.0), ("1", "3", 3.0, 9.0)]
DEMANDS = {("1", "3"): 6.5, ("2", "3"): 20.0}

LINK_TABLE = "source,target,capacity,cost\n1,2,10.5,2\n2,3,1250,0\n1,3,4,7\n1,3,3,9\n"
DEMAND_TABLE = "source,target,demand\n1,3,6.5\n2,3,20\n"
MATRIX = ",1,2,3\n1,0,0,6.5\n2,0,0,20\n3,0,0,0\n"
MCF = """c three towns
p mcf 3 4 2
a 1 2 10.5 2

a   2   3   1250   0
c between the arcs
a 1 3 4 7
a 1 3 3 9
k 1 3 6.5
k 2 3 20
"""
MAX = "p max 4 2\nn 3 t\nn 1 s\na 1 2 5\na 2 3 4\n"
MIN = "p min 3 3\nn 1 4\nn 3 -4\na 1 2 1 5 -2\na 2 3 0 5 1\na 1 3 0 9 3\n"
PISA = "   3\n   4\n   2\n1 2 2 10.5\n2 3 0 1250\n1 3 7 4\n1 3 9 3\n1 3 6.5\n2 3 20\n"
JSON = """{"directed": true, "graph": {"demands": {"1": {"3": 6.5}, "2": {"3": 20}}},
"nodes": [{"id": 3, "pos": [5, 6]}, {"id": 1}, {"id": 2}],
"links": [{"source": 1, "target": 2, "capacity": 10.5, "cost": 2},
{"source": 2, "target": 3, "capacity": 1250, "cost": 0},
{"source": 1, "target": 3, "capacity": 4, "cost": 7},
{"source": 1, "target": 3, "capacity": 3, "cost": 9}]}
"""
GRAPHML = """<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k" for="edge" attr.name="capacity"/>
<key id="c" for="edge" attr.name="cost"><default>0</default></key>
<graph edgedefault="directed"><node id="1"/><node id="2"/><node id="3"/>
<edge source="1" target="2"><data key="k">10.5</data><data key="c">2</data></edge>
<edge source="2" target="3"><data key="k">1250</data></edge>
<edge source="1" target="3"><data key="k">4</data><data key="c">7</data></edge>
<edge source="1" target="3"><data key="k">3</data><data key="c">9</data></edge>
</graph></graphml>
"""
GML = """Creator "a test"
graph [ directed 1 # one way
node [ id 1 label "twin" ] node [ id 2 label "twin" ] node [ id 3 label "a ] b" ]
edge [ source 1 target 2 capacity 10.5 cost 2 ]
edge [ source 2 target 3 capacity 1250 cost 0 ]
edge [ source 1 target 3 capacity 4 cost 7 ]
edge [ source 1 target 3 capacity 3 cost 9 ]
]
"""
REPETITA = """NODES 3
label x y
1 0.5 1
2 -3 1
3 2 2

EDGES 4
label src dest weight bw delay
e,+0 0 1 2 10.5 11
e1 1 2 0 1250 12
e2 0 2 7 4 13
e3 0 2 9 3 14
"""
REPETITA_DEMANDS = "DEMANDS 2\nlabel src dest bw\nd0 0 2 6.5\nd1 1 2 20\n"
TNTP = """<NUMBER OF NODES> 3\t\t
<NUMBER OF LINKS> 4
<SOMETHING NEW> ~ a: b
<END OF METADATA> trailing words

~\ttail\thead\tcapacity\tlength\ttime\tb\t;
\t1\t2\t10.5\t30\t2\t0.15\t;
\t2\t3\t1.25e+003\t31\t\t0.15;
~ closed: never
1 3 4 32 7 0.15
\t1\t3\t\t3\t33\t9.000E+00\t0.15\t;
"""
TRIPS = """<NUMBER OF ZONES> 9
<TOTAL OD FLOW> 27
<END OF METADATA>
~ peak: 8 to 9
Origin 3

Origin\t1
  2 :  0.00;3:6.5;  9 : 0.000E+00;
Origin 2
3 : 20
"""
SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  origin = typed :) by us
)
NODES (
  1 ( 0 1 )
  2 ( 2 3 )
  3
)
# four links
LINKS (
  p ( 1 2 ) 10.5 0 2 0 ( 40 1 16 3 )
  q (2 3) 1250 0 0 0 ()
  r ( 1 3 ) 4 0 7 0 ( )
  s ( 1 3 ) 3 0 9 0 ( 5 5 )
)
DEMANDS (
  x ( 1 3 ) 1 6.5 UNLIMITED
  y ( 2 3 ) 1 20 UNLIMITED
)
"""
_XML_LINK = (
    "<link><source>{}</source><target>{}</target><preInstalledModule><capacity>{}</capacity>"
    "</preInstalledModule><routingCost>{}</routingCost></link>\n"
)
_XML_DEMAND = "<demand><source>{}</source><target>{}</target><demandValue> {} </demandValue></demand>\n"
SNDLIB_XML = f"""<?xml version="1.0"?>
<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="1"/><node id="2"/><node id="3"/></nodes><links>
{"".join(_XML_LINK.format(*link) for link in LINKS)}</links></networkStructure><demands>
{"".join(_XML_DEMAND.format(*pair, amount) for pair, amount in DEMANDS.items())}</demands></network>
"""

# Each holds LINKS and DEMANDS.
SAMPLES = {
    "table": (LINK_TABLE, DEMAND_TABLE),
    "matrix": (LINK_TABLE, MATRIX),
    "mcf": (MCF,),
    "pisa": (PISA,),
    "json": (JSON,),
    "graphml": (GRAPHML, DEMAND_TABLE),
    "gml": (GML, DEMAND_TABLE),
    "repetita": (REPETITA, REPETITA_DEMANDS),
    "tntp": (TNTP, TRIPS),
    "sndlib": (SNDLIB,),
    "sndlib-xml": (SNDLIB_XML,),
}


def links_of(problem):
    columns = [[problem.names[node] for node in end] for end in (problem.tail, problem.head)]
    columns += [values.tolist() for values in (problem.capacity, problem.cost) if values is not None]
    return list(zip(*columns, strict=True))


def demands_of(problem):
    rows = zip(problem.source, problem.sink, problem.demand.tolist(), strict=True)
    return {(problem.names[source], problem.names[sink]): amount for source, sink, amount in rows}


def noted(problem, words):
    return any(words in note for note in problem.notes)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()
