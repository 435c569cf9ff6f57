"""Words that so many titles have that they tell little apart. Any other word counts as rare."""

# What kind of publication it is. A title made only of these names nothing: "Annual report".
GENERIC = frozenset(
    """
    abstracts acta actes activities activity address almanac annales annals annual annuaire annuario annuel arsbok
    arsberattelse auction auktion beitrage bericht berichte biennial boletin bollettino budget bulletin cahiers calendar
    catalog catalogue circular collected collection committee compte conference congress directory documents essays
    fiscal final general geschaftsbericht guide handbook hearing hearings informe information jahr jahrbuch jahre
    jahresbericht journal katalog letters list magazine manual meeting memoirs memoria minutes mitteilungen monthly
    nachrichten news newsletter notes official papers plan poems proceedings program programm programme progress
    publication publications quarterly rapport rechnung record records register rendu report reports review revista
    revue rivista schriften selected selections series statement statistical statistics strategic studies summary survey
    symposium technical tiedote toimintakertomus transactions uber veroffentlichungen vuosikertomus vuosikirja weekly
    works writings year yearbook years
    """.split()
)
COMMON = GENERIC | frozenset(
    """
    about account accompany accompanied added additional after all also among analysis anthology approach appendices
    are art as author based basic before being between biography book books brief case chiefly compiled complete
    comprising concerning containing contribution critical data delivered description designed development during early
    edited edition embracing english essay etc exhibition explanatory first further great held her his historical
    history how illustrated illustrations including into introduction introductory is it its life lectures made many
    maps memoir method methods modern more most much new novel now numerous original other our over period play plates
    portraits practical practice preface prepared present presented principles printed problems published reference
    regarding related relating relation relative research respecting results revised romance select several short sketch
    sketches some special stories story study subject system tale tales text that their theory these this through time
    times together translated translation treatise under upon use various view was which who work world written your
    als anmerkungen aus ausstellung bei bis darstellung einer eines einfuhrung geschichte herausgegeben nach neue neuen
    roman sowie studien texte untersuchungen werke zum
    avec dans etude etudes essai exposition histoire leur nouvelle oeuvres ses son sur
    con estudio estudios historia para per por saggio sobre storia studi sulla
    eli kertomus romaani runoja seka tutkimus eller fran historien med om till
    """.split()
)
# A title that has one of these and its twin that lacks it are two things: a book and its index, or its translation.
COMPANION = frozenset(
    """
    abridged addenda addendum answers appendix atlas corrigenda draft errata index instructors solutions supplement
    supplementary supplemental teachers workbook arbeitsheft beiheft erganzungsband lehrerband losungen nachtrag
    registerband hakemisto opettajan tyokirja
    arabic chinese french german italian japanese korean portuguese russian spanish vietnamese
    """.split()
)
