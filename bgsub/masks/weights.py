PIXEL={'bias':-4,'contrast':3.2,'peak':3.8,'lasting':1.4,'tint':2.5,'brighter':-1.2,'shade':-2,'upright':3,'texture kept':-.6,'no outline':-2.2}
BLOB={'bias':3.5,'area':.3,'distance':.4,'contrast':5.4,'noise':-3.1,'colour':3.1,'outline':6.4,'stir':-5.6,'support':1.4}
