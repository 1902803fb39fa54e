LM=3
8.0 -8.0
18.0 -18.0
20.0 -20.0
OUTLINES=1
POINTS=4
8.0 -8.0
48.0 -8.0
48.0 -48.0
8.0 -48.0
CURVES=1
POINTS=4
18.0 -18.0
28.0 -18.0
28.0 -28.0
18.0 -28.0
ID=Bär
SCALE=0.5
COMMENT=contouralign names=[%22cell/tip%22,%22Kern+%3D1/tip%22,%22b%22]&parts=[%22name%3Drim%26shown%3DB%25C3%25A4r%2Bcurve%2B1%26label%3D1%26units%3D%25C2%25B5m%26pixel_size%3D0.5%2B0.5%26attributes%3D{%2522sex%2522:%2522F%2522,%2522code%2522:%2522007%2522,%2522specimen%2522:%2522B%255Cu00e4r%2522,%2522part%2522:%2522cell%2522}%26marks%3D{%2522cell/tip%2522:%2522tip%2522}%22,%22name%3Dcore%26shown%3DB%25C3%25A4r%2Bcurve%2B2%26units%3D%25C2%25B5m%26pixel_size%3D0.5%2B0.5%26attributes%3D{%2522sex%2522:%2522F%2522,%2522code%2522:%2522007%2522,%2522specimen%2522:%2522B%255Cu00e4r%2522,%2522part%2522:%2522Kern%2B%253D1%2522}%26marks%3D{%2522Kern%2B%253D1/tip%2522:%2522tip%2522,%2522b%2522:%2522b%2522}%22]
LM=3
8.0 -8.0
-1 -1
-1 -1
OUTLINES=1
POINTS=4
8.0 -8.0
48.0 -8.0
48.0 -48.0
8.0 -48.0
ID=2
SCALE=0.5
COMMENT=contouralign names=[%22cell/tip%22,%22Kern+%3D1/tip%22,%22b%22]&parts=[%22name%3Drim%26shown%3D2%26label%3D1%26units%3D%25C2%25B5m%26pixel_size%3D0.5%2B0.5%26attributes%3D{%2522sex%2522:%2522M%2522,%2522specimen%2522:%25222%2522,%2522part%2522:%2522cell%2522}%26marks%3D{%2522cell/tip%2522:%2522tip%2522}%22]
LM=3
8.0 -8.0
18.0 -18.0
20.0 -20.0
OUTLINES=1
POINTS=4
8.0 -8.0
48.0 -8.0
48.0 -48.0
8.0 -48.0
CURVES=1
POINTS=4
18.0 -18.0
28.0 -18.0
28.0 -28.0
18.0 -28.0
ID=3
SCALE=0.5
COMMENT=contouralign names=[%22cell/tip%22,%22Kern+%3D1/tip%22,%22b%22]&parts=[%22name%3Drim%26shown%3D3%2Bcurve%2B1%26label%3D1%26units%3D%25C2%25B5m%26pixel_size%3D0.5%2B0.5%26hidden%3D[[[4.0,10.0],[4.0,24.0]]]%26attributes%3D{%2522specimen%2522:%25223%2522,%2522part%2522:%2522cell%2522}%26marks%3D{%2522cell/tip%2522:%2522tip%2522}%26start%3D[4.0,4.0]%22,%22name%3Dcore%26shown%3D3%2Bcurve%2B2%26units%3D%25C2%25B5m%26pixel_size%3D0.5%2B0.5%26attributes%3D{%2522specimen%2522:%25223%2522,%2522part%2522:%2522Kern%2B%253D1%2522}%26marks%3D{%2522Kern%2B%253D1/tip%2522:%2522tip%2522,%2522b%2522:%2522b%2522}%22]
